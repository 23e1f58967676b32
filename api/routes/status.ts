import { Gauge, Histogram } from 'prom-client';
import { measureIntake } from '../../processors/intake-metrics.ts';
import { isoTime } from '../../schema/json.ts';
import { activeParts } from '../../store/parts.ts';
import { ROLES } from '../../store/tokens.ts';
import type { Caller } from '../auth.ts';
import type { Api, ApiContext } from '../context.ts';
import { HttpError } from '../errors.ts';

export interface Status {
  version: string;
  time: string;
  sample: boolean;
  /** False while no token has been made, and anyone on this machine is let in. */
  needsToken: boolean;
  caller: Caller;
}

function measure(api: Api, { metrics, intake, store }: ApiContext): void {
  const registers = [metrics];
  measureIntake(intake, metrics);
  const requests = new Histogram({
    name: 'avocet_http_request_seconds',
    help: 'Time to answer',
    labelNames: ['route', 'status'],
    registers,
  });
  if (store.db.embedded) {
    new Gauge({
      name: 'avocet_store_parts',
      help: 'Active ClickHouse parts, over all tables',
      registers,
      async collect() {
        this.set(await activeParts(store.db));
      },
    });
  }
  api.addHook('onResponse', async (request, reply) => {
    requests.observe(
      { route: request.routeOptions.url ?? '', status: reply.statusCode },
      reply.elapsedTime / 1000,
    );
  });
}

export function statusRoutes(api: Api, context: ApiContext): void {
  const { store, metrics, version, sample } = context;
  const config = { access: 'public' } as const;
  measure(api, context);

  api.get('/healthz', { config, schema: { summary: 'The process is alive' } }, () => ({ status: 'ok' }));

  api.get('/readyz', { config, schema: { summary: 'The store answers' } }, async (request) => {
    await store.events.anyBetween(0, 0).catch((error: unknown) => {
      request.log.error(error);
      throw new HttpError(503, 'the store does not answer');
    });
    return { status: 'ready' };
  });

  api.get('/metrics', { schema: { summary: 'Prometheus metrics' } }, async (_request, reply) =>
    reply.type(metrics.contentType).send(await metrics.metrics()),
  );

  api.get('/api/v1/openapi.json', { config, schema: { hide: true } }, () => api.swagger());

  api.get(
    '/api/v1/status',
    { config: { access: ROLES }, schema: { summary: 'The server, and who is calling' } },
    async ({ caller: { name, role, host } }): Promise<Status> => ({
      version,
      time: isoTime(Date.now()),
      sample,
      needsToken: await store.tokens.anyIssued(),
      caller: { name, role, host },
    }),
  );
}
