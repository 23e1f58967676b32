// FINAL keeps counts exact, and keeps the engine from using projections. But a row can be replaced only by a row
// with the same time in another part, so the time that one merged part has to itself can be read without it.
import { HOUR } from '../schema/time.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { whereOf, type Filter } from './filter.ts';
import { HOUR_NUMBER } from './projections.ts';
import { isSummed } from './query/compile.ts';
import { anyOf, instant, join, numbers, sql, type Sql } from './sql.ts';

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
const MAX_TRIES = 3;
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

/** The merged parts that touch no other, and lie wholly within the period. */
export function settledParts(parts: readonly PartSpan[], { from, to }: Partial<Filter>): PartSpan[] {
  // A period leaves out the events that have no time.
  const start = from === undefined && to === undefined ? 0 : Math.max(from ?? 1, 1);
  const touches = (a: PartSpan, b: PartSpan): boolean => a !== b && a.first <= b.last && b.first <= a.last;
  return parts
    .filter((one) => isMerged(one.part) && one.first >= start && one.last < (to ?? Infinity))
    .filter((one) => !parts.some((other) => touches(one, other)))
    .slice(0, MAX_RANGES);
}

/** Gives the rows that `partial` selects from each slice of a search's matches. No match is in two slices. */
export type Sliced = (partial: (slice: Sql) => Sql) => Sql;

const over =
  (slices: readonly Sql[]): Sliced =>
  (partial) =>
    sql`(${join(slices.map(partial), ' UNION ALL ')})`;

/** For an aggregate that no projection can help. */
export const unsliced = (filter: Filter): Sliced => over([sql`events FINAL WHERE ${whereOf(filter)}`]);

function slicesOf(filter: Filter, all: readonly PartSpan[]): { slices: Sql[]; parts: string[] } {
  const whole = settledParts(all, filter);
  const others = all.filter((part) => !whole.includes(part));
  const hours = settledHours(others, filter);
  const matches = whereOf({ scope: filter.scope, q: filter.q });
  const slices: Sql[] = [];
  if (whole.length > 0)
    slices.push(sql`events WHERE _part IN ${whole.map(({ part }) => part)} AND ${matches}`);
  if (hours.length > 0) {
    const each = hours.flatMap(({ from, to }) => Array.from({ length: to - from }, (_, n) => from + n));
    slices.push(sql`events WHERE _part IN ${hours.map(({ part }) => part)}
      AND ${HOUR_NUMBER} IN (SELECT arrayJoin(${numbers(each)})) AND ${matches}`);
  }
  if (others.length > 0 || slices.length === 0) {
    const settled = [
      ...whole.map(({ first, last }) => [first, last + 1] as const),
      ...hours.map(({ from, to }) => [from * HOUR, to * HOUR] as const),
    ].map(([from, to]) => sql`(time >= ${instant(from)} AND time < ${instant(to)})`);
    slices.push(sql`events FINAL WHERE ${whereOf(filter)} AND NOT ${anyOf(settled)}`);
  }
  return { slices, parts: [...whole, ...hours].map(({ part }) => part) };
}

/** Runs `work` on the matches of a search, in slices that projections can answer where the search allows it. */
export async function inSlices<Result>(
  db: Connection,
  limits: QueryLimits,
  filter: Filter,
  work: (sliced: Sliced) => Promise<Result>,
): Promise<Result> {
  const summed = filter.scope === 'denials' ? isSummed(filter.q) : filter.q.trim() === '';
  // Shards reuse part names.
  if (!summed || db.cluster) return work(unsliced(filter));
  const spans = (): Promise<PartSpan[]> =>
    db.rows<PartSpan>(
      sql`SELECT part, toUnixTimestamp64Milli(a) AS first, toUnixTimestamp64Milli(b) AS last
        FROM (SELECT _part AS part, min(time) AS a, max(time) AS b FROM events GROUP BY _part)`,
      limits,
    );
  let current = await spans();
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const { slices, parts } = slicesOf(filter, current);
    const result = await work(over(slices));
    if (parts.length === 0) return result;
    // An insert meanwhile is merely not seen. A merge takes a part's rows to another name.
    current = await spans();
    const names = new Set(current.map(({ part }) => part));
    if (parts.every((part) => names.has(part))) return result;
  }
  return work(unsliced(filter));
}
