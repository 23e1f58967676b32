import type { FastifyReply } from 'fastify';
import { Type, type Static } from 'typebox';
import type { DriftRequest, Fleet } from '../../processors/drift/fleet.ts';
import { COMPARED_KINDS } from '../../processors/drift/profiles.ts';
import { briefOf, formatBrief } from '../../schema/brief.ts';
import type { BaselineFile, DriftReport } from '../../schema/drift.ts';
import { isoTime } from '../../schema/json.ts';
import type { Snapshot } from '../../schema/snapshot.ts';
import { parseTime } from '../../schema/time.ts';
import { storedDigests } from '../../store/drift/blobs.ts';
import type { Api } from '../context.ts';
import { driftCsv, driftHtml } from '../drift-formats.ts';
import { HttpError } from '../errors.ts';
import { only } from '../parameters.ts';

export interface SnapshotAnswer extends Omit<Snapshot, 'time'> {
  /** The first and the last of a series of equal snapshots. */
  time: string;
  until: string;
  brief: string;
}

export interface DriftContext {
  fleet: Fleet;
  /** The configured baseline, for a request that names none. */
  usualBaseline(): Promise<DriftRequest['baseline']>;
  /** Tells that alerts may need to change. */
  changed(): Promise<void>;
}

export const HOST = Type.String({ minLength: 1, maxLength: 255 });
const AT = Type.Optional(
  Type.String({ description: 'ISO 8601, or a duration such as 24h, meaning that long ago' }),
);
const GROUPING = {
  at: AT,
  baseline: Type.Optional(
    Type.String({ maxLength: 255, description: "A host; by default each group's majority" }),
  ),
  groupBy: Type.Optional(
    Type.String({ maxLength: 1000, description: 'Labels, with commas; os,policy by default' }),
  ),
};
const REPORT = only({
  ...GROUPING,
  host: Type.Optional(HOST),
  format: Type.Optional(Type.Enum(['json', 'csv', 'html'])),
});

const VALUES = Type.Optional(Type.Record(Type.String(), Type.String()));
export const BASELINE_FILE = only({
  format: Type.Literal(1),
  groupBy: Type.Array(Type.String(), { maxItems: 16 }),
  groups: Type.Record(Type.String(), only(Object.fromEntries(COMPARED_KINDS.map((kind) => [kind, VALUES])))),
});
export const MAX_BASELINE_BYTES = 16 << 20;

const timeOf = (at: string | undefined): number | undefined => (at ? parseTime(at) : undefined);

function requestOf({ at, baseline, groupBy, host }: Static<typeof REPORT>): DriftRequest {
  const labels = groupBy?.split(',').map((label) => label.trim());
  return { at: timeOf(at), baseline: baseline || undefined, groupBy: labels?.filter(Boolean), host };
}

function answer(report: DriftReport, format: string | undefined, reply: FastifyReply): DriftReport | string {
  if (format !== 'csv' && format !== 'html') return report;
  void reply
    .type(`text/${format}; charset=utf-8`)
    .header('content-disposition', `attachment; filename="drift.${format}"`);
  return format === 'csv' ? driftCsv(report) : driftHtml(report);
}

export function driftRoutes(api: Api, { fleet, usualBaseline }: DriftContext): void {
  api.get(
    '/api/v1/drift',
    { schema: { summary: 'How each host differs from its baseline', querystring: REPORT } },
    async ({ query }, reply) => {
      const request = requestOf(query);
      return answer(
        await fleet.report({ ...request, baseline: request.baseline ?? (await usualBaseline()) }),
        query.format,
        reply,
      );
    },
  );

  api.post(
    '/api/v1/drift',
    {
      bodyLimit: MAX_BASELINE_BYTES,
      schema: {
        summary: 'How each host differs from the baseline in the body',
        querystring: REPORT,
        body: BASELINE_FILE,
      },
    },
    async ({ query, body }, reply) =>
      answer(
        await fleet.report({ ...requestOf(query), baseline: body as BaselineFile }),
        query.format,
        reply,
      ),
  );

  api.get(
    '/api/v1/drift/baseline',
    { schema: { summary: 'The fleet as a baseline file', querystring: only(GROUPING) } },
    ({ query }) => fleet.baselineFile(requestOf(query)),
  );

  const OF_HOST = only({ host: HOST, at: AT });
  const missing = (host: string): HttpError => new HttpError(404, `no snapshot of ${host} is stored`);

  api.get(
    '/api/v1/drift/history',
    { schema: { summary: "The changes between a host's snapshots", querystring: OF_HOST } },
    async ({ query }) => ({
      items: await fleet.history(query.host, timeOf(query.at)),
    }),
  );

  api.get(
    '/api/v1/snapshot',
    { schema: { summary: "A host's last snapshot", querystring: OF_HOST } },
    async ({ query }): Promise<SnapshotAnswer> => {
      const [run] = await fleet.snapshots.around(query.host, timeOf(query.at) ?? Number.MAX_SAFE_INTEGER);
      const state = run && (await fleet.snapshots.states([run.state])).get(run.state);
      if (!run || !state) throw missing(query.host);
      const details = JSON.parse(run.details) as Pick<
        Snapshot,
        'machineId' | 'bootId' | 'kernel' | 'commandLine' | 'problems'
      >;
      const labels = JSON.parse(run.labels) as Snapshot['labels'];
      return {
        format: 1,
        host: run.host,
        time: isoTime(run.ms),
        until: isoTime(run.until),
        labels,
        ...details,
        brief: formatBrief(briefOf(state)),
        state,
      };
    },
  );

  api.get(
    '/api/v1/blobs/:digest',
    {
      config: { access: ['collector', 'analyst'] },
      schema: {
        summary: 'Whether a file with this SHA-256 is stored',
        params: only({ digest: Type.String({ pattern: '^[0-9a-f]{64}$' }) }),
      },
    },
    async ({ params: { digest } }) => ({ stored: (await storedDigests(fleet.db, [digest])).has(digest) }),
  );
}
