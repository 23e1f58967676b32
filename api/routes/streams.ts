// Server-sent events.
import { PassThrough } from 'node:stream';
import type { FastifyReply } from 'fastify';
import { interval, map, merge, type Observable } from 'rxjs';
import { alertStream, matchStream, type StreamEvent } from '../../processors/alerts/streams.ts';
import { BusyError } from '../../schema/errors.ts';
import { printableJson } from '../../schema/text.ts';
import { MINUTE, SECOND } from '../../schema/time.ts';
import { whereOf } from '../../store/filter.ts';
import type { Api } from '../context.ts';
import { FILTER, filterOf, only, SCOPES } from '../parameters.ts';
import type { AlertingContext } from './alerting.ts';

/** Each is a query a second. */
const MAX_STREAMS = 64;
/** A client that falls this far behind is cut off. */
const MAX_UNREAD_BYTES = 16 << 20;
const KEEP_ALIVE_MS = 15 * SECOND;
const TOKEN_CHECK_MS = MINUTE;

const frameOf = ({ event, id, data }: StreamEvent): string =>
  `event: ${event}\n${id ? `id: ${id}\n` : ''}data: ${printableJson(data)}\n\n`;

export function streamRoutes(api: Api, { store, intake, changed$ }: AlertingContext): void {
  let streams = 0;

  /** A stream must not outlive the token that opened it. */
  async function stillAllowed({ request: { caller } }: FastifyReply): Promise<boolean> {
    const named = (await store.tokens.list()).filter(({ name }) => name === caller.name);
    return named.length === 0 || named.some(({ revoked }) => !revoked);
  }

  function send(reply: FastifyReply, events$: Observable<StreamEvent>): FastifyReply {
    if (streams >= MAX_STREAMS) throw new BusyError(`${MAX_STREAMS} streams are open already`);
    streams++;
    const body = new PassThrough();
    const frames$ = merge(events$.pipe(map(frameOf)), interval(KEEP_ALIVE_MS).pipe(map(() => ':\n\n')));
    const subscription = frames$.subscribe({
      next: (frame) => void (body.writableLength > MAX_UNREAD_BYTES ? body.destroy() : body.write(frame)),
      error(error: unknown) {
        reply.log.error(error, 'a stream failed');
        body.end();
      },
    });
    const check = (): Promise<unknown> =>
      stillAllowed(reply).then(
        (allowed) => allowed || body.destroy(),
        () => undefined,
      );
    subscription.add(interval(TOKEN_CHECK_MS).subscribe(() => void check()));
    body.once('close', () => {
      streams--;
      subscription.unsubscribe();
    });
    const headers = {
      'content-type': 'text/event-stream',
      'cache-control': 'no-store',
      'x-accel-buffering': 'no',
    };
    return reply.headers(headers).send(body);
  }

  api.get(
    '/api/v1/alerts/stream',
    {
      exposeHeadRoute: false,
      schema: { summary: 'Each alert as it changes', produces: ['text/event-stream'] },
    },
    ({ headers }, reply) => {
      const last = String(headers['last-event-id']);
      return send(reply, alertStream(store, changed$, /^\d{1,15}$/.test(last) ? Number(last) : undefined));
    },
  );

  for (const scope of SCOPES) {
    const schema = {
      summary: `The ${scope} that match, as they are stored`,
      produces: ['text/event-stream'],
    };
    api.get(
      `/api/v1/${scope}/stream`,
      { exposeHeadRoute: false, schema: { ...schema, querystring: only({ q: FILTER.q }) } },
      ({ query }, reply) => {
        const filter = filterOf(scope, query);
        // A mistake in the query is answered before the stream begins.
        whereOf(filter);
        return send(reply, matchStream(store, intake.stored$, filter));
      },
    );
  }
}
