import { parseSignature } from '../schema/signature.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { whereOf, type Filter } from './filter.ts';
import { fieldNamed } from './query/compile.ts';
import type { Field } from './query/fields.ts';
import { aggregateInSlices } from './settled.ts';
import { sql, trusted, type Sql } from './sql.ts';

export interface FacetValue {
  value: string;
  count: number;
}

export interface FacetRequest {
  names: readonly string[];
  limit: number;
  /** Only values that start with this. */
  prefix: string;
}

/** One pass over the signatures answers all four of these. */
const IN_SIGNATURE = new Map<string, 'stype' | 'ttype' | 'tclass' | 'perms'>([
  ['stype', 'stype'],
  ['ttype', 'ttype'],
  ['tclass', 'tclass'],
  ['perm', 'perms'],
]);
/** With more signatures than this, each field is counted by itself. */
const MAX_SIGNATURES = 50_000;

/** Keys of the `by_hour` projection. */
const PROJECTED = ['signature', 'access_comm'];

const KEY = sql`(time, host, serial, variant)`;

/** Rows of `item` and `count`. */
function countsOf(field: Field, filter: Filter): Sql {
  const item = trusted(field.kind === 'list' ? `arrayJoin(arrayDistinct(${field.column}))` : field.column);
  const where = whereOf(filter);
  if (filter.scope === 'denials' || !field.ofAccess) {
    return sql`SELECT ${item} AS item, count() AS count FROM events FINAL WHERE ${where} GROUP BY item`;
  }
  // An event with several decisions counts once for each value that any of them has.
  const several = sql`(SELECT time, host, serial, variant FROM events WHERE ordinal = 1)`;
  return sql`SELECT item, count() AS count FROM (
      SELECT ${item} AS item FROM events FINAL WHERE ${where} AND ${KEY} NOT IN ${several}
      UNION ALL
      SELECT ${item} AS item FROM events FINAL WHERE ${KEY} IN (
        SELECT time, host, serial, variant FROM events FINAL WHERE ${where} AND ${KEY} IN ${several})
      GROUP BY time, host, serial, variant, item)
    GROUP BY item`;
}

function commonest(
  db: Connection,
  limits: QueryLimits,
  field: Field,
  filter: Filter,
  limit: number,
  prefix: string,
): Promise<FacetValue[]> {
  const present = field.kind === 'number' || field.kind === 'flag' ? sql`item >= 0` : sql`item != ''`;
  const shown = field.kind === 'flag' ? sql`if(item = 1, 'true', 'false')` : sql`toString(item)`;
  // Naming `count` keeps these tests on the few groups; the engine would otherwise run them on every row.
  const top = (counts: Sql): Sql => sql`SELECT ${shown} AS value, count FROM (${counts})
    WHERE count * (${present} AND startsWith(value, ${prefix})) > 0 ORDER BY count DESC, value LIMIT ${limit}`;
  if (filter.scope !== 'denials' || !PROJECTED.includes(field.column))
    return db.rows(top(countsOf(field, filter)), limits);
  return aggregateInSlices(
    db,
    limits,
    filter,
    (slice) => sql`SELECT ${trusted(field.column)} AS item, count() AS n FROM ${slice} GROUP BY item`,
    (partials) => top(sql`SELECT item, sum(n) AS count FROM ${partials} GROUP BY item`),
  );
}

/** The commonest values of each field among the matches. */
export async function facetsOf(
  db: Connection,
  limits: QueryLimits,
  filter: Filter,
  { names, limit, prefix }: FacetRequest,
): Promise<Record<string, FacetValue[]>> {
  const fields = names.map((name) => [name, fieldNamed(name)] as const);
  let signatures: Promise<FacetValue[]> | undefined;

  async function facet(name: string, field: Field): Promise<FacetValue[]> {
    const part = filter.scope === 'denials' && IN_SIGNATURE.get(name);
    const groups =
      part &&
      (await (signatures ??= commonest(db, limits, fieldNamed('signature'), filter, MAX_SIGNATURES, '')));
    if (!part || !groups || groups.length === MAX_SIGNATURES)
      return commonest(db, limits, field, filter, limit, prefix);
    const counts = new Map<string, number>();
    for (const group of groups) {
      for (const value of new Set([parseSignature(group.value)[part]].flat())) {
        if (value && value.startsWith(prefix)) counts.set(value, (counts.get(value) ?? 0) + group.count);
      }
    }
    return Array.from(counts, ([value, count]) => ({ value, count }))
      .sort((a, b) => b.count - a.count || (a.value < b.value ? -1 : 1))
      .slice(0, limit);
  }

  return Object.fromEntries(
    await Promise.all(fields.map(async ([name, field]) => [name, await facet(name, field)] as const)),
  );
}
