import { LAST_TIME } from '../schema/event-id.ts';
import { compileQuery } from './query/compile.ts';
import type { Scope } from './query/fields.ts';
import { allOf, instant, sql, type Sql } from './sql.ts';

/** A search. `from` is included and `to` is not; with either, events that have no time are left out. */
export interface Filter {
  scope: Scope;
  q: string;
  from?: number | undefined;
  to?: number | undefined;
}

const storable = (time: number): Sql => instant(Math.min(Math.max(1, time), LAST_TIME));

export function whereOf({ scope, q, from, to }: Filter): Sql {
  return allOf([
    ...(from === undefined && to === undefined ? [] : [sql`time >= ${storable(from ?? 1)}`]),
    ...(to === undefined ? [] : [sql`time < ${storable(to)}`]),
    compileQuery(q, scope),
  ]);
}
