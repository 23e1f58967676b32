import { randomBytes } from 'node:crypto';
import { Type } from 'typebox';
import type { Acceptance, BaselineFile } from '../../schema/drift.ts';
import { UsageError } from '../../schema/errors.ts';
import { isoTime } from '../../schema/json.ts';
import { DAY, parseDuration, parseTime } from '../../schema/time.ts';
import type { Api } from '../context.ts';
import { HttpError } from '../errors.ts';
import { only } from '../parameters.ts';
import { BASELINE_FILE, HOST, MAX_BASELINE_BYTES, type DriftContext } from './drift.ts';

const MAX_DAYS = 366;

const NEW_ACCEPTANCE = only({
  host: HOST,
  findings: Type.Optional(
    Type.Array(Type.String(), { maxItems: 1000, description: "Ids; all the host's by default" }),
  ),
  baseline: Type.Optional(Type.Union([HOST, BASELINE_FILE])),
  groupBy: Type.Optional(Type.Array(Type.String(), { maxItems: 16 })),
  reason: Type.String({ pattern: '\\S', maxLength: 4000 }),
  until: Type.Optional(Type.String({ description: 'ISO 8601' })),
  duration: Type.Optional(Type.String({ description: 'Such as 30d, in place of until' })),
});

function expiryOf({ until, duration }: { until?: string; duration?: string }, now: number): number {
  if (!until === !duration)
    throw new UsageError('an acceptance needs an expiry: either a duration or a time');
  const end = until ? parseTime(until, now) : now + parseDuration(duration ?? '');
  if (end <= now || end > now + MAX_DAYS * DAY)
    throw new UsageError(`an acceptance must end within the next ${MAX_DAYS} days`);
  return end;
}

export function acceptanceRoutes(api: Api, { fleet, usualBaseline, changed }: DriftContext): void {
  const ROUTE = '/api/v1/drift/acceptances';

  api.get(
    ROUTE,
    {
      schema: {
        summary: 'Accepted differences',
        querystring: only({ expired: Type.Optional(Type.Boolean()) }),
      },
    },
    async ({ query }) => {
      const all = [...(await fleet.acceptances.list()).values()];
      return {
        items: all
          .filter(({ until }) => query.expired || Date.parse(until) > Date.now())
          .sort((a, b) => a.until.localeCompare(b.until)),
      };
    },
  );

  api.post(
    ROUTE,
    {
      bodyLimit: MAX_BASELINE_BYTES,
      schema: { summary: "Accept a host's differences for a time", body: NEW_ACCEPTANCE },
    },
    async ({ body, caller }, reply) => {
      const { host, reason, groupBy, findings: ids = [] } = body;
      const now = Date.now();
      const [from, until] = [isoTime(now), isoTime(expiryOf(body, now))];
      const baseline = (body.baseline as string | BaselineFile | undefined) ?? (await usualBaseline());
      const findings = (await fleet.report({ host, baseline, groupBy })).hosts.flatMap(
        (each) => each.findings,
      );
      const unknown = ids.find((id) => !findings.some((finding) => finding.id === id));
      if (unknown) throw new UsageError(`${host} has no finding ${unknown} against this baseline`);
      const chosen = findings.filter(({ id, accepted }) => (ids.length ? ids.includes(id) : !accepted));
      if (chosen.length === 0) throw new UsageError(`${host} has nothing to accept`);
      const items = chosen.map(({ id: finding, summary }): Acceptance => ({
        id: randomBytes(6).toString('hex'),
        host,
        finding,
        summary,
        reason,
        by: caller.name,
        from,
        until,
      }));
      await fleet.acceptances.putMany(items.map((item) => [item.id, item]));
      await changed();
      return reply.code(201).send({ items });
    },
  );

  api.delete(
    `${ROUTE}/:id`,
    { schema: { summary: 'End an acceptance now', params: only({ id: Type.String() }) } },
    async ({ params: { id } }) => {
      const found = await fleet.acceptances.get(id);
      if (!found) throw new HttpError(404, `no acceptance has the id ${JSON.stringify(id)}`);
      // It is kept, so that a report on an earlier time still shows it.
      const ended = { ...found, until: isoTime(Math.min(Date.parse(found.until), Date.now())) };
      await fleet.acceptances.put(id, ended);
      await changed();
      return ended;
    },
  );
}
