// FINAL keeps counts exact, and keeps the engine from using projections. But a row can be replaced only by a row
// with the same time in another part, so the hours that one merged part has to itself can be read without it.
import { HOUR } from '../schema/time.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { whereOf, type Filter } from './filter.ts';
import { isOfSignature } from './query/compile.ts';
import { anyOf, instant, Param, sql, trusted, type Sql } from './sql.ts';

/** A key of the `by_hour` projection, which a query must spell exactly so. */
export const HOUR_NUMBER = trusted(`intDiv(toUnixTimestamp64Milli(time), ${HOUR})`);

export interface PartSpan {
  part: string;
  first: number;
  last: number;
}

/** Hours since the epoch; `to` is not included. */
export interface SettledHours {
  part: string;
  from: number;
  to: number;
}

const MAX_RANGES = 100;
/** A partition is a month, but for that of odd stamps. */
const MAX_HOURS = 31 * 24;

/** A part's name ends with its level, and at level 0 its own rows may still replace each other. */
const isMerged = (part: string): boolean => part.split('_')[3] !== '0';

/** The whole hours of the period that lie within one merged part and touch no other. */
export function settledHours(
  parts: readonly PartSpan[],
  { from = 1, to = Infinity }: Partial<Filter>,
): SettledHours[] {
  const edges = parts
    .flatMap(({ part, first, last }) => [
      { part, time: first },
      { part, time: last + 1 },
    ])
    .sort((a, b) => a.time - b.time);
  const open = new Set<string>();
  const ranges: SettledHours[] = [];
  for (const [at, edge] of edges.entries()) {
    if (!open.delete(edge.part)) open.add(edge.part);
    const [part] = open;
    if (part === undefined || open.size > 1 || !isMerged(part)) continue;
    const first = Math.ceil(Math.max(edge.time, from, 1) / HOUR);
    const end = Math.floor(Math.min(edges[at + 1]?.time ?? 0, to) / HOUR);
    if (first < end && end - first <= MAX_HOURS) ranges.push({ part, from: first, to: end });
  }
  return ranges.sort((a, b) => b.to - b.from - (a.to - a.from)).slice(0, MAX_RANGES);
}

/**
 * Aggregates the matches of a search in two slices, the settled hours and the rest. `partial` selects from one slice,
 * and `total` from the rows that both gave.
 */
export async function aggregateInSlices<Row>(
  db: Connection,
  limits: QueryLimits,
  filter: Filter,
  partial: (slice: Sql) => Sql,
  total: (partials: Sql) => Sql,
): Promise<Row[]> {
  const settled = async (): Promise<SettledHours[]> => {
    const parts = sql`SELECT part, toUnixTimestamp64Milli(a) AS first, toUnixTimestamp64Milli(b) AS last
      FROM (SELECT _part AS part, min(time) AS a, max(time) AS b FROM events GROUP BY _part)`;
    return settledHours(await db.rows<PartSpan>(parts, limits), filter);
  };
  const final = sql`events FINAL WHERE ${whereOf(filter)}`;

  const projected = filter.scope === 'denials' ? isOfSignature(filter.q) : filter.q.trim() === '';
  // Shards reuse part names.
  const ranges = projected && !db.cluster ? await settled() : [];
  if (ranges.length > 0) {
    const numbers = ranges.flatMap(({ from, to }) => Array.from({ length: to - from }, (_, n) => from + n));
    const hours = sql`${HOUR_NUMBER} IN (SELECT arrayJoin(${new Param('Array(Int64)', numbers)}))`;
    const times = anyOf(
      ranges.map(({ from, to }) => sql`(time >= ${instant(from * HOUR)} AND time < ${instant(to * HOUR)})`),
    );
    const plain = sql`events WHERE ${hours} AND ${whereOf({ scope: filter.scope, q: filter.q })}`;
    const rows = await db.rows<Row>(
      total(sql`(${partial(plain)} UNION ALL ${partial(sql`${final} AND NOT ${times}`)})`),
      limits,
    );
    // An insert or a merge may have come between.
    const now = await settled();
    const holds = ({ part, from, to }: SettledHours): boolean =>
      now.some((range) => range.part === part && range.from <= from && range.to >= to);
    if (ranges.every(holds)) return rows;
  }
  return db.rows<Row>(total(sql`(${partial(final)})`), limits);
}
