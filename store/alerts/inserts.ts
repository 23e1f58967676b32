// What was written lately, by any process. Every row of one insert has the same `stored` stamp.
import { HOUR } from '../../schema/time.ts';
import type { Connection, QueryLimits } from '../connection.ts';
import { anyOf, instant, instants, join, numbers, sql, type Param, type Sql } from '../sql.ts';

/** Both ends are included. */
export interface Span {
  first: number;
  last: number;
}

export type InsertSource = 'events' | 'observations' | 'windows';

export interface Insert {
  source: InsertSource;
  stamp: number;
  rows: number;
  /** How many of its events change a host's state, and how many are gaps. */
  changes: number;
  gaps: number;
  /** The times that its events cover. */
  spans: Span[];
}

export const MS = sql`toUnixTimestamp64Milli(time)`;

const stamped = (source: InsertSource, rows: Sql): Sql =>
  sql`SELECT ${source} AS source, stored AS stamp, count() AS rows, 0 AS changed, 0 AS gaps, 0 AS first, 0 AS last
    FROM ${rows} GROUP BY stamp`;

const PROBES: Record<InsertSource, (since: number) => Sql> = {
  events: (since) => sql`
    SELECT 'events' AS source, toUnixTimestamp64Milli(stored) AS stamp, count() AS rows,
      countIf(notEmpty(changes)) AS changed, countIf(gap != '') AS gaps, min(${MS}) AS first, max(${MS}) AS last
    FROM events WHERE stored >= ${instant(since)} GROUP BY stamp, intDiv(${MS} + ${HOUR - 1}, ${HOUR})`,
  observations: (since) =>
    stamped('observations', sql`changes WHERE stored >= ${since} AND witness IN ('heartbeat', 'snapshot')`),
  windows: (since) => stamped('windows', sql`windows WHERE stored >= ${since}`),
};

/** Oldest first. */
export async function insertsSince(
  db: Connection,
  sources: readonly InsertSource[],
  since: number,
  limits?: QueryLimits,
): Promise<Insert[]> {
  const probes = sources.map((source) => PROBES[source](since));
  const parts = await db.rows<Omit<Insert, 'spans' | 'changes'> & Span & { changed: number }>(
    sql`SELECT * FROM (${join(probes, ' UNION ALL ')}) ORDER BY stamp, source`,
    limits,
  );
  const inserts: Insert[] = [];
  for (const { source, stamp, rows, changed, gaps, first, last } of parts) {
    let insert = inserts.at(-1);
    if (insert?.source !== source || insert.stamp !== stamp) {
      inserts.push((insert = { source, stamp, rows: 0, changes: 0, gaps: 0, spans: [] }));
    }
    insert.rows += rows;
    insert.changes += changed;
    insert.gaps += gaps;
    if (first > 0) insert.spans.push({ first, last });
  }
  return inserts;
}

export function stampsOf(inserts: readonly Insert[]): Param {
  return numbers(inserts.map(({ stamp }) => stamp));
}

/** The events of these inserts, which must be in order. */
export function eventsOf(inserts: readonly Insert[]): Sql {
  const stamps = inserts.map(({ stamp }) => stamp);
  return sql`(stored BETWEEN ${instant(stamps[0] ?? 0)} AND ${instant(stamps.at(-1) ?? 0)} AND stored IN ${instants(stamps)})`;
}

export function within(spans: readonly Span[]): Sql {
  return anyOf(spans.map(({ first, last }) => sql`time BETWEEN ${instant(first)} AND ${instant(last)}`));
}

const MAX_SPANS = 32;

/** A few spans that cover all of these, and `reach` beyond each. */
export function covering(spans: readonly Span[], reach = 0): Span[] {
  const joined: Span[] = [];
  for (const { first, last } of spans.toSorted((a, b) => a.first - b.first)) {
    const previous = joined.at(-1);
    if (previous && first - reach <= previous.last) previous.last = Math.max(previous.last, last + reach);
    else joined.push({ first: Math.max(1, first - reach), last: last + reach });
  }
  // Only the widest gaps are worth a condition of their own.
  const gaps = joined.map((span, at) => ({ at, width: span.first - (joined[at - 1]?.last ?? -Infinity) }));
  const starts = gaps
    .sort((a, b) => b.width - a.width)
    .slice(0, MAX_SPANS)
    .map(({ at }) => at)
    .sort((a, b) => a - b);
  return starts.map((at, n) => ({
    first: joined[at]?.first ?? 0,
    last: joined[(starts[n + 1] ?? joined.length) - 1]?.last ?? 0,
  }));
}

export function chunksOf<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) =>
    items.slice(n * size, (n + 1) * size),
  );
}
