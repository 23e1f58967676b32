import { randomBytes } from 'node:crypto';
import { Type } from 'typebox';
import type { Silence } from '../../schema/alert.ts';
import { UsageError } from '../../schema/errors.ts';
import { isoTime } from '../../schema/json.ts';
import { DAY, parseDuration, parseTime } from '../../schema/time.ts';
import { Alerts } from '../../store/alerts/listing.ts';
import { matches } from '../../store/alerts/patterns.ts';
import type { Api } from '../context.ts';
import { HttpError } from '../errors.ts';
import { PATTERN } from '../list-parameters.ts';
import { only } from '../parameters.ts';
import type { AlertingContext } from './alerting.ts';

const MAX_DAYS = 366;

const NEW_SILENCE = only({
  host: PATTERN,
  rule: PATTERN,
  note: Type.Optional(Type.String({ maxLength: 4000 })),
  from: Type.Optional(Type.String({ description: 'ISO 8601; now unless given' })),
  until: Type.Optional(Type.String({ description: 'ISO 8601' })),
  duration: Type.Optional(Type.String({ description: 'Such as 2h, in place of until' })),
});

export function silenceRoutes(api: Api, { store, book, changed$ }: AlertingContext): void {
  const { silences } = new Alerts(store.db, store.limits);

  api.get(
    '/api/v1/silences',
    {
      schema: {
        summary: 'Silences, by their end',
        querystring: only({ expired: Type.Optional(Type.Boolean()) }),
      },
    },
    async ({ query }) => ({
      items: [...(await silences.list()).values()]
        .filter(({ until }) => query.expired || Date.parse(until) > Date.now())
        .sort((a, b) => a.until.localeCompare(b.until)),
    }),
  );

  api.post(
    '/api/v1/silences',
    { schema: { summary: 'Hold back notifications for a time', body: NEW_SILENCE } },
    async ({ body, caller }, reply) => {
      const { host = '*', rule = '*', note = '' } = body;
      if (!body.host && !body.rule)
        throw new UsageError('a silence needs a host or a rule; write * to silence all');
      if (!body.until === !body.duration) throw new UsageError('a silence needs either a duration or an end');
      const from = parseTime(body.from ?? 'now');
      const until = body.until ? parseTime(body.until) : from + parseDuration(body.duration ?? '');
      if (until <= Math.max(from, Date.now()))
        throw new UsageError('the silence would end before it begins, or in the past');
      if (until - from > MAX_DAYS * DAY) throw new UsageError(`a silence may last up to ${MAX_DAYS} days`);
      if (!(await book.list()).some(({ name }) => matches(name, rule)))
        throw new UsageError(`no rule is named ${rule}`);

      const id = randomBytes(6).toString('hex');
      const silence: Silence = {
        id,
        rule,
        host,
        from: isoTime(from),
        until: isoTime(until),
        by: caller.name,
        note,
      };
      await silences.put(id, silence);
      return reply.code(201).send(silence);
    },
  );

  api.delete(
    '/api/v1/silences/:id',
    { schema: { summary: 'End a silence now', params: only({ id: Type.String() }) } },
    async ({ params: { id } }): Promise<Silence> => {
      const silence = await silences.get(id);
      if (!silence) throw new HttpError(404, `no silence has the id ${JSON.stringify(id)}`);
      // It stays, as the record of why nobody was told.
      const ended = { ...silence, until: isoTime(Math.min(Date.now(), Date.parse(silence.until))) };
      await silences.put(id, ended);
      changed$.next();
      return ended;
    },
  );
}
