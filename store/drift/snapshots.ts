// Each host's snapshots, as runs of equal ones. A state is stored by content, in parts that hosts share.
import { LRUCache } from 'lru-cache';
import { sha256, UNKNOWN_STATE, type Snapshot, type State } from '../../schema/snapshot.ts';
import { writeObservations } from '../alerts/changes.ts';
import { insertJson, type Connection } from '../connection.ts';
import { nextRevision } from '../documents.ts';
import { instant, sql, type Sql } from '../sql.ts';
import { readBlobs, writeBlobs } from './blobs.ts';
import { inChunks } from './chunks.ts';

export interface Run {
  host: string;
  ms: number;
  until: number;
  live: number;
  /** The digest of the state. */
  state: string;
  /** JSON. */
  labels: string;
}

export interface DetailedRun extends Run {
  /** JSON of the snapshot's other fields. */
  details: string;
}

/** A state's fields: the short ones as they are, and the others as digests of their JSON. */
interface Manifest {
  format: 1;
  values: Partial<State>;
  parts: Record<string, string>;
}

const RUN = sql`host, ms, until, live, state, labels`;
const INLINE_CHARACTERS = 100;
export const MAX_RUNS = 200;

function split(state: State, blobs: Map<string, Buffer>): string {
  const keep = (json: string): string => {
    const digest = sha256(json);
    if (!blobs.has(digest)) blobs.set(digest, Buffer.from(json));
    return digest;
  };
  const values: Record<string, unknown> = {};
  const parts: Record<string, string> = {};
  for (const field of Object.keys(UNKNOWN_STATE) as (keyof State)[]) {
    const json = JSON.stringify(state[field]);
    if (json.length > INLINE_CHARACTERS) parts[field] = keep(json);
    else values[field] = state[field];
  }
  return keep(JSON.stringify({ format: 1, values, parts }));
}

export class Snapshots {
  private readonly parsed = new LRUCache<string, { value: unknown; size: number }>({
    maxSize: 64 << 20,
    sizeCalculation: ({ size }) => size + 1,
  });

  constructor(private readonly db: Connection) {}

  /** Safe to repeat. Calls for one host must not overlap. */
  async write(taken: readonly { snapshot: Snapshot; live: boolean }[]): Promise<void> {
    const blobs = new Map<string, Buffer>();
    const stored = await inChunks(
      taken.map(({ snapshot }) => snapshot.host),
      (some) => this.last<DetailedRun>(sql`${RUN}, details`, sql`host IN ${some}`),
    );
    const latest = new Map(stored.map((run) => [run.host, run]));
    const rows: DetailedRun[] = [];
    const news: (typeof taken)[number][] = [];
    for (const each of taken) {
      const { host, time, labels, state, format, ...details } = each.snapshot;
      const content = {
        state: split(state, blobs),
        labels: JSON.stringify(labels),
        details: JSON.stringify(details),
      };
      const last = latest.get(host);
      const same =
        last?.state === content.state && last.labels === content.labels && last.details === content.details;
      const extended = last && same && time >= last.ms;
      const run = extended
        ? { ...last, until: Math.max(last.until, time) }
        : { host, ms: time, until: time, live: Number(each.live), ...content };
      if (!extended) news.push(each);
      if (last && !extended && time > last.ms && time < last.until) {
        // It arrived late, and cuts a run in two.
        const rest = { ...last, ms: last.until };
        rows.push({ ...last, until: last.ms }, rest);
        latest.set(host, rest);
      } else if (time >= (last?.ms ?? 0)) latest.set(host, run);
      rows.push(run);
    }
    // The rows go last, so that a retry after a crash finds the snapshot new and writes everything again.
    await writeBlobs(this.db, blobs);
    await writeObservations(
      this.db,
      news.flatMap(({ snapshot: { host, time, bootId, state }, live }) =>
        state.mode
          ? {
              host,
              time,
              bootId,
              live,
              witness: 'snapshot' as const,
              mode: state.mode,
              configured: state.configuredMode,
            }
          : [],
      ),
    );
    await insertJson(
      this.db,
      'snapshots',
      rows.map((row) => ({ ...row, revision: nextRevision() })),
    );
  }

  /** Each host's last run that began by `time`, in the order of the hosts' names. */
  fleetAt(time: number): Promise<Run[]> {
    return this.last(RUN, sql`ms <= ${time}`);
  }

  /** The host's last run that began by `time`, and its first one after. */
  async around(host: string, time: number): Promise<[DetailedRun | null, DetailedRun | null]> {
    const [before = null] = await this.last<DetailedRun>(
      sql`${RUN}, details`,
      sql`host = ${host} AND ms <= ${time}`,
    );
    const [after = null] = await this.db.rows<DetailedRun>(sql`
      SELECT ${RUN}, details FROM snapshots FINAL WHERE host = ${host} AND ms > ${time} ORDER BY ms LIMIT 1`);
    return [before, after];
  }

  /** Up to MAX_RUNS for each host, newest first. */
  history(hosts: Iterable<string>, time: number): Promise<Run[]> {
    return inChunks(hosts, (some) => this.last(RUN, sql`host IN ${some} AND ms <= ${time}`, MAX_RUNS));
  }

  /** The hosts that had logged anything by `time`. */
  async hostsWithEvents(time: number): Promise<string[]> {
    const rows = await this.db.rows<{ host: string }>(
      sql`SELECT host FROM events GROUP BY host HAVING min(time) <= ${instant(time)}`,
    );
    return rows.map(({ host }) => host);
  }

  async states(digests: readonly string[]): Promise<Map<string, State>> {
    const manifests = (await this.json(digests)) as Map<string, Manifest>;
    const values = await this.json([...manifests.values()].flatMap(({ parts }) => Object.values(parts)));
    return new Map(
      Array.from(manifests, ([digest, manifest]) => {
        const parts = Object.entries(manifest.parts).map(([field, part]) => [
          field,
          values.get(part) ?? null,
        ]);
        return [digest, { ...UNKNOWN_STATE, ...manifest.values, ...Object.fromEntries(parts) } as State];
      }),
    );
  }

  private async json(digests: readonly string[]): Promise<Map<string, unknown>> {
    const found = new Map<string, unknown>();
    for (const digest of digests)
      if (this.parsed.has(digest)) found.set(digest, this.parsed.get(digest)?.value);
    for (const [digest, data] of await readBlobs(
      this.db,
      digests.filter((each) => !found.has(each)),
    )) {
      const value: unknown = JSON.parse(data.toString());
      this.parsed.set(digest, { value, size: data.length });
      found.set(digest, value);
    }
    return found;
  }

  private last<Row extends Run>(columns: Sql, where: Sql, count = 1): Promise<Row[]> {
    return this.db.rows<Row>(sql`
      SELECT ${columns} FROM snapshots FINAL WHERE ${where} ORDER BY host, ms DESC LIMIT ${count} BY host`);
  }
}
