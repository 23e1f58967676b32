import { parseSignature } from '../schema/signature.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { whereOf, type Filter } from './filter.ts';
import { fieldNamed } from './query/compile.ts';
import type { Field } from './query/fields.ts';
import { inSlices, unsliced, type Sliced } from './settled.ts';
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

const KEY = sql`(time, host, serial, variant)`;

/** Rows of `item` and `count`. */
function countsOf(field: Field, filter: Filter, sliced: Sliced): Sql {
  const item = trusted(field.kind === 'list' ? `arrayJoin(arrayDistinct(${field.column}))` : field.column);
  if (filter.scope === 'denials' || !field.ofAccess) {
    const partials = sliced((slice) => sql`SELECT ${item} AS item, count() AS n FROM ${slice} GROUP BY item`);
    return sql`SELECT item, sum(n) AS count FROM ${partials} GROUP BY item`;
  }
  const where = whereOf(filter);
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

function commonest(field: Field, counts: Sql, limit: number, prefix: string): Sql {
  const present = field.kind === 'number' || field.kind === 'flag' ? sql`item >= 0` : sql`item != ''`;
  const shown = field.kind === 'flag' ? sql`if(item = 1, 'true', 'false')` : sql`toString(item)`;
  // Naming `count` keeps these tests on the few groups; the engine would otherwise run them on every row.
  return sql`SELECT ${shown} AS value, count FROM (${counts})
    WHERE count * (${present} AND startsWith(value, ${prefix})) > 0 ORDER BY count DESC, value LIMIT ${limit}`;
}

/** The commonest values of each field among the matches. */
export function facetsOf(
  db: Connection,
  limits: QueryLimits,
  filter: Filter,
  { names, limit, prefix }: FacetRequest,
): Promise<Record<string, FacetValue[]>> {
  const fields = names.map((name) => [name, fieldNamed(name)] as const);

  async function facets(sliced: Sliced): Promise<Record<string, FacetValue[]>> {
    const top = (field: Field, most: number, start: string): Promise<FacetValue[]> =>
      db.rows(commonest(field, countsOf(field, filter, sliced), most, start), limits);
    let signatures: Promise<FacetValue[]> | undefined;

    async function facet(name: string, field: Field): Promise<FacetValue[]> {
      const part = filter.scope === 'denials' && IN_SIGNATURE.get(name);
      const groups = part && (await (signatures ??= top(fieldNamed('signature'), MAX_SIGNATURES, '')));
      if (!part || !groups || groups.length === MAX_SIGNATURES) return top(field, limit, prefix);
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

  return filter.scope === 'denials' ? inSlices(db, limits, filter, facets) : facets(unsliced(filter));
}
