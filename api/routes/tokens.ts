import { Type } from 'typebox';
import { ROLES } from '../../store/tokens.ts';
import { secretOf, SESSION_COOKIE } from '../auth.ts';
import type { Api, ApiContext } from '../context.ts';
import { HttpError } from '../errors.ts';
import { only } from '../parameters.ts';

export interface Session {
  signedIn: boolean;
}

const NEW_TOKEN = only({
  name: Type.String({ pattern: '^[\\w.@-]{1,255}$' }),
  role: Type.Enum(ROLES),
  host: Type.Optional(Type.String({ minLength: 1, maxLength: 255 })),
});

export function tokenRoutes(api: Api, { store: { tokens } }: ApiContext): void {
  const config = { access: 'admin' } as const;

  api.get('/api/v1/tokens', { config, schema: { summary: 'Tokens, without their secrets' } }, async () => ({
    items: await tokens.list(),
  }));

  api.post(
    '/api/v1/tokens',
    { config, schema: { summary: 'Make a token; its secret is shown only here', body: NEW_TOKEN } },
    async ({ body }, reply) => reply.code(201).send(await tokens.create(body.name, body.role, body.host)),
  );

  api.delete(
    '/api/v1/tokens/:name',
    { config, schema: { summary: 'Revoke a token', params: only({ name: Type.String() }) } },
    async ({ params: { name } }) => {
      if (!(await tokens.revoke(name)))
        throw new HttpError(404, `no live token is named ${JSON.stringify(name)}`);
      return { revoked: name };
    },
  );

  const cookie = (value: string, secure: boolean): string =>
    `${SESSION_COOKIE}=${value}; Path=/api; HttpOnly; SameSite=Strict${secure ? '; Secure' : ''}`;

  api.get(
    '/api/v1/session',
    { config: { access: 'public' }, schema: { summary: 'Whether a browser needs to sign in' } },
    async (request): Promise<Session> => ({
      signedIn: !(await tokens.anyIssued()) || (await tokens.verify(secretOf(request) ?? '')) !== null,
    }),
  );

  api.post(
    '/api/v1/session',
    {
      config: { access: 'public' },
      schema: {
        summary: 'Sign a browser in: keep the token in a cookie',
        body: only({ token: Type.String() }),
      },
    },
    async ({ body, protocol, headers }, reply) => {
      const token = await tokens.verify(body.token);
      if (!token) throw new HttpError(401, 'the token is unknown or revoked');
      if (token.role === 'collector') throw new HttpError(403, 'a collector token can only write');
      const secure = protocol === 'https' || headers.origin?.startsWith('https:') === true;
      return reply
        .header('set-cookie', cookie(body.token, secure))
        .send({ name: token.name, role: token.role });
    },
  );

  api.delete(
    '/api/v1/session',
    { config: { access: 'public' }, schema: { summary: 'Sign out' } },
    (_request, reply) => reply.header('set-cookie', `${cookie('', false)}; Max-Age=0`).send({}),
  );
}
