import { existsSync } from 'node:fs';
import { join } from 'node:path';
import fastifyStatic from '@fastify/static';
import type { Api } from '../context.ts';
import { HttpError } from '../errors.ts';

/** The console's files hold no data, and are served to anyone, so that it can ask for a token. */
export async function consoleRoutes(api: Api, root: string): Promise<void> {
  await api.register(fastifyStatic, { root, serve: false, preCompressed: true });
  const options = { config: { access: 'public' }, schema: { hide: true } } as const;

  api.get<{ Params: { '*': string } }>('/assets/*', options, ({ params }, reply) =>
    reply.sendFile(`assets/${params['*']}`, { immutable: true, maxAge: '1y' }),
  );
  api.get('/*', options, ({ url }, reply) => {
    if (url.startsWith('/api/'))
      throw new HttpError(404, 'there is no such route; /api/v1/openapi.json lists them');
    if (!existsSync(join(root, 'index.html')))
      throw new HttpError(404, 'the console is not built; run: npm run build');
    return reply.sendFile('index.html', { maxAge: 0 });
  });
}
