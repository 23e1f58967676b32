import { isoTime } from '../../schema/json.ts';
import type { HostMode, ModeWindow } from '../../schema/mode.ts';
import { insertJson, type Connection, type QueryLimits } from '../connection.ts';
import { Documents, nextRevision } from '../documents.ts';
import { DENIAL_COLUMNS, denialOf, type DenialRow } from '../event-rows.ts';
import { quoteValue } from '../query/syntax.ts';
import type { Page } from '../search.ts';
import type { Denial } from '../../schema/json.ts';
import { UsageError } from '../../schema/errors.ts';
import { allOf, instant, numbers, sql, type Sql } from '../sql.ts';
import { chunksOf, covering, MS, stampsOf, within, type Insert } from './inserts.ts';
import { matching } from './patterns.ts';

/** A place in a host's log. The clock is coarse, so the serial orders events of one millisecond. */
export interface Position {
  ms: number;
  serial: number;
}

export interface Stretch {
  host: string;
  start: Position;
  /** Null while it is open. */
  end: Position | null;
}

export interface WindowRecord
  extends Stretch, Omit<ModeWindow, 'start' | 'end' | 'durationMs' | 'allowed' | 'search'> {
  /** Only its end was logged, so its start is worked out from the host's other events. */
  backdated: boolean;
}

export interface WindowFilter {
  id?: string | undefined;
  host?: string | undefined;
  from?: number | undefined;
  to?: number | undefined;
  open?: boolean | undefined;
}

const FOREVER = 2 ** 43;
const STRETCHES_PER_QUERY = 1000;

export const SELINUX_DENIAL = sql`verdict = 'denied' AND lsm = 'selinux'`;
/** Old kernels do not say whether a denial was enforced; in a window it was not. */
const LET_THROUGH = sql`${SELINUX_DENIAL} AND permissive != 0`;

const rank = (ms: Sql, serial: Sql): Sql =>
  sql`(bitShiftLeft(toUInt64(${ms}), 20) + toUInt64(greatest(${serial}, 0) % 1048576))`;
const EVENT_RANK = rank(MS, sql`serial`);
const BOUNDS = sql`toString(host) AS place, ${rank(sql`start`, sql`start_serial`)} AS opens,
  ${rank(sql`if(end = 0, ${FOREVER}, end)`, sql`end_serial`)} AS closes`;

/** Gives each of the events, which hold `place` and `at`, the last stretch of its host that began by then. */
const joined = (events: Sql, stretches: Sql): Sql =>
  sql`(${events}) AS e ASOF LEFT JOIN (${stretches}) AS w ON e.place = w.place AND e.at >= w.opens`;

/** A table of the events that meet a condition and fall in no window, with the given columns. */
export function outsideWindows(columns: Sql, condition: Sql): Sql {
  const events = sql`SELECT ${columns}, toString(host) AS place, ${EVENT_RANK} AS at FROM events WHERE ${condition}`;
  return sql`(SELECT ${columns} FROM ${joined(events, sql`SELECT ${BOUNDS} FROM windows FINAL WHERE NOT deleted`)}
    WHERE at >= closes)`;
}

/** One aggregate of the events in each stretch, or undefined where it has none. Stretches must not overlap. */
async function overStretches(
  db: Connection,
  stretches: readonly Stretch[],
  aggregate: Sql,
  condition: Sql,
  limits?: QueryLimits,
): Promise<(number | undefined)[]> {
  const values: (number | undefined)[] = [];
  for (const some of chunksOf(stretches, STRETCHES_PER_QUERY)) {
    const hosts = some.map(({ host }) => host);
    const column = (of: (stretch: Stretch) => number): Sql => sql`${numbers(some.map(of))}`;
    const spans = covering(some.map(({ start, end }) => ({ first: start.ms, last: end?.ms ?? FOREVER })));
    const events = sql`SELECT toString(host) AS place, ${EVENT_RANK} AS at, ${MS} AS ms FROM events FINAL
      WHERE ${within(spans)} AND host IN ${[...new Set(hosts)]} AND ${condition}`;
    const table = sql`SELECT n, ${BOUNDS} FROM system.one ARRAY JOIN ${hosts} AS host, arrayEnumerate(${hosts}) AS n,
      ${column(({ start }) => start.ms)} AS start, ${column(({ start }) => start.serial)} AS start_serial,
      ${column(({ end }) => end?.ms ?? 0)} AS end, ${column(({ end }) => end?.serial ?? 0)} AS end_serial
      WHERE opens < closes`;
    const rows = await db.rows<{ n: number; value: number }>(
      sql`SELECT n, ${aggregate} AS value FROM ${joined(events, table)} WHERE at < closes GROUP BY n`,
      limits,
    );
    const found = new Map(rows.map(({ n, value }) => [n, value]));
    values.push(...some.map((_, at) => found.get(at + 1)));
  }
  return values;
}

/**
 * For stretches at whose end a host was permissive: the earliest time from which its events show that.
 * With `fromFirstEvent`, nothing says that it enforced at the start, so any event will do.
 */
export async function permissiveSince(
  db: Connection,
  stretches: readonly (Stretch & { fromFirstEvent: boolean })[],
): Promise<(number | undefined)[]> {
  const enforced = await overStretches(
    db,
    stretches,
    sql`max(ms)`,
    sql`${SELINUX_DENIAL} AND permissive = 0`,
  );
  const after = stretches.map((stretch, at) => {
    const ms = enforced[at];
    return ms === undefined
      ? stretch
      : { ...stretch, start: { ms: ms + 1, serial: 0 }, fromFirstEvent: false };
  });
  const anyEvent = await overStretches(db, after, sql`min(ms)`, sql`1`);
  const letThrough = await overStretches(db, after, sql`min(ms)`, LET_THROUGH);
  return after.map(({ fromFirstEvent }, at) => (fromFirstEvent ? anyEvent : letThrough)[at]);
}

export class Windows {
  readonly modes: Documents<HostMode>;

  constructor(
    private readonly db: Connection,
    private readonly limits?: QueryLimits,
  ) {
    this.modes = new Documents(db, 'host-mode');
  }

  /** Makes these the windows of these hosts, writing only what differs. */
  async replace(hosts: readonly string[], windows: readonly WindowRecord[]): Promise<void> {
    const stored = await this.db.rows<{ id: string; revision: number; deleted: number; body: string }>(
      sql`SELECT id, revision, deleted, body FROM windows FINAL WHERE host IN ${hosts}`,
    );
    const earlier = new Map(stored.map((row) => [row.id, row]));
    const now = Date.now();
    const rowOf = (window: WindowRecord, deleted: number): object[] => {
      const { id, host, start, end, backdated } = window;
      const body = JSON.stringify(window);
      const before = earlier.get(id);
      earlier.delete(id);
      if (before?.body === body && before.deleted === deleted) return [];
      const revision = Math.max(nextRevision(), (before?.revision ?? 0) + 1);
      const bounds = {
        start: start.ms,
        start_serial: start.serial,
        end: end?.ms ?? 0,
        end_serial: end?.serial ?? 0,
      };
      return [{ host, id, revision, deleted, stored: now, ...bounds, backdated: Number(backdated), body }];
    };
    const rows = windows.flatMap((window) => rowOf(window, 0));
    for (const { body } of [...earlier.values()]) rows.push(...rowOf(JSON.parse(body) as WindowRecord, 1));
    await insertJson(this.db, 'windows', rows);
  }

  /** For each host whose windows these inserts altered, the earliest time affected. */
  async alteredBy(inserts: readonly Insert[]): Promise<Map<string, number>> {
    const rows = await this.db.rows<{ host: string; since: number }>(
      sql`SELECT host, min(start) AS since FROM windows WHERE stored IN ${stampsOf(inserts)} GROUP BY host`,
      this.limits,
    );
    return new Map(rows.map(({ host, since }) => [host, since]));
  }

  /** Newest first. */
  async records(
    { id, host, from, to, open }: WindowFilter,
    limit: number,
  ): Promise<[WindowRecord[], total: number]> {
    const where = allOf([
      sql`NOT deleted`,
      ...(id === undefined ? [] : [sql`id = ${id}`]),
      ...(host === undefined ? [] : [matching(sql`host`, host)]),
      ...(from === undefined ? [] : [sql`(end = 0 OR end >= ${from})`]),
      ...(to === undefined ? [] : [sql`start < ${to}`]),
      ...(open === undefined ? [] : [sql`(end = 0) = ${open}`]),
    ]);
    const rows = await this.db.rows<{ body: string; total: number }>(
      sql`SELECT body, count() OVER () AS total FROM windows FINAL WHERE ${where}
        ORDER BY start DESC, host, start_serial DESC LIMIT ${limit}`,
      this.limits,
    );
    return [rows.map(({ body }) => JSON.parse(body) as WindowRecord), rows[0]?.total ?? 0];
  }

  /** Denials are counted now, so that late ones count too. */
  async list(filter: WindowFilter, limit: number): Promise<{ items: ModeWindow[]; total: number }> {
    const [records, total] = await this.records(filter, limit);
    const allowed = await overStretches(this.db, records, sql`count()`, LET_THROUGH, this.limits);
    const items = records.map(({ id, host, start, end, backdated, ...rest }, at) => ({
      id,
      host,
      start: isoTime(start.ms),
      end: end && isoTime(end.ms),
      durationMs: end && end.ms - start.ms,
      ...rest,
      allowed: allowed[at] ?? 0,
      search: letThroughSearch({ host, start, end }),
    }));
    return { items, total };
  }

  /** The denials that a window let through, oldest first. */
  async denials({ host, start, end }: Stretch, limit: number, cursor = '0'): Promise<Page<Denial>> {
    if (!/^\d{1,12}$/.test(cursor)) throw new UsageError('the cursor is not one that this list returned');
    const [from, to] = [start, end ?? { ms: FOREVER, serial: 0 }];
    const rankOf = ({ ms, serial }: Position): Sql => rank(sql`${ms}`, sql`${serial}`);
    const rows = await this.db.rows<DenialRow>(
      sql`SELECT ${DENIAL_COLUMNS} FROM events FINAL
        WHERE time BETWEEN ${instant(from.ms)} AND ${instant(to.ms)} AND host = ${host} AND ${LET_THROUGH}
          AND ${EVENT_RANK} >= ${rankOf(from)} AND ${EVENT_RANK} < ${rankOf(to)}
        ORDER BY time, serial, variant, ordinal LIMIT ${limit + 1} OFFSET ${Number(cursor)}`,
      this.limits,
    );
    const next = rows.length > limit ? String(Number(cursor) + limit) : null;
    return { items: rows.slice(0, limit).map(denialOf), next };
  }
}

export function letThroughSearch({ host, start, end }: Stretch): ModeWindow['search'] {
  const q = `host:${quoteValue(host)} lsm:selinux -permissive:false`;
  return { scope: 'denials', q, from: isoTime(start.ms), to: end && isoTime(end.ms + 1) };
}
