// Finds, for each group of a rule, the runs of time in which it holds. Only those leave the engine.
import type { Connection, QueryLimits } from '../connection.ts';
import { compileQuery, fieldNamed } from '../query/compile.ts';
import type { Scope } from '../query/fields.ts';
import { anyOf, instant, join, sql, trusted, type Sql } from '../sql.ts';
import { covering, eventsOf, MS, within, type Insert, type Span } from './inserts.ts';
import { outsideWindows } from './windows.ts';

export interface Matcher {
  scope: Scope;
  query: string;
  groupBy: readonly string[];
  threshold: number;
  periodMs: number;
  /** Leaves out what happened while the whole host was permissive. */
  whileEnforcing?: boolean;
}

/** Part of an alert. Runs of one group that are less than a period apart belong together. */
export interface Run extends Span {
  group: string[];
  live: number;
  /** The numbers, within its group, of its first and last match. */
  from: number;
  to: number;
}

/** Which events to read. */
export type Among =
  | { inserts: readonly Insert[]; also?: { hosts: readonly string[]; since: number } }
  | { spans: readonly Span[] };

/** Far above real use; a rule that passes it groups by something like a process id. */
export const MAX_RUNS = 500_000;

function groupValue(name: string): Sql {
  const { kind, column } = fieldNamed(name);
  const value = trusted(column);
  if (kind === 'list') return sql`arrayJoin(if(empty(${value}), [''], arrayDistinct(${value})))`;
  if (kind === 'number') return sql`if(${value} < 0, '', toString(${value}))`;
  return kind === 'flag' ? sql`['', 'false', 'true'][${value} + 2]` : value;
}

function conditionOf(among: Among): Sql {
  if ('spans' in among) return within(among.spans);
  const { inserts, also } = among;
  return anyOf([
    ...(inserts.length ? [eventsOf(inserts)] : []),
    ...(also ? [sql`(time >= ${instant(also.since)} AND host IN ${also.hosts})`] : []),
  ]);
}

export async function findRuns(
  db: Connection,
  matcher: Matcher,
  among: Among,
  limits?: QueryLimits,
): Promise<Run[]> {
  const { scope, query, groupBy, threshold, periodMs } = matcher;
  const names = groupBy.map((_, at) => trusted(`g${at}`));
  const values = groupBy.map((name, at) => sql`${groupValue(name)} AS ${trusted(`g${at}`)}`);
  const group = sql`CAST([${join(names, ', ')}], 'Array(String)')`;
  const slot = sql`intDiv(ms, ${periodMs})`;
  const matched = (condition: Sql, final: boolean): Sql => {
    const where = sql`${condition} AND time > ${instant(0)} AND ${compileQuery(query, scope)}`;
    const rows = matcher.whileEnforcing
      ? outsideWindows(join(['time', 'live', ...groupBy].map(trusted), ', '), where)
      : sql`events ${trusted(final ? 'FINAL' : '')} WHERE ${where}`;
    return sql`(SELECT ${join([sql`${MS} AS ms`, sql`if(live = 1, ms, 0) AS seen`, ...values], ', ')} FROM ${rows})`;
  };
  const bySlot = join([...names, slot], ', ');
  const condition = conditionOf(among);

  if (threshold === 1) {
    // Reading an old version of an event too moves neither end of a run.
    const rows = await db.rows<Run>(
      sql`SELECT ${group} AS group, min(ms) AS first, max(ms) AS last, max(seen) AS live, count() AS to
        FROM ${matched(condition, !('inserts' in among))} GROUP BY ${bySlot} ORDER BY group, first LIMIT ${MAX_RUNS}`,
      limits,
    );
    let count = 0;
    return rows.map((run) => ({ ...run, from: count + 1, to: (count += run.to) }));
  }

  // Any period that reaches the threshold has half of it in one slot. Most of the time no slot does.
  const busy = await db.rows<{ slot: number }>(
    sql`SELECT DISTINCT ${slot} AS slot FROM ${matched(condition, false)}
      GROUP BY ${bySlot} HAVING count() * 2 >= ${threshold}`,
    limits,
  );
  if (busy.length === 0) return [];
  const slots = busy.map(({ slot: n }) => ({ first: n * periodMs, last: (n + 1) * periodMs }));
  const near = sql`${condition} AND ${within(covering(slots, periodMs))}`;
  return db.rows<Run>(
    sql`SELECT group, min(opened) AS first, max(ms) AS last, maxIf(lastSeen, lastSeen >= opened) AS live,
        min(n) - ${threshold - 1} AS from, max(n) AS to
      FROM (
        SELECT ${group} AS group, ms, row_number() OVER so_far AS n, max(seen) OVER so_far AS lastSeen,
          lagInFrame(ms, ${threshold - 1}, toInt64(0)) OVER so_far AS opened
        FROM ${matched(near, true)}
        WINDOW so_far AS (PARTITION BY group ORDER BY ms, seen DESC ROWS UNBOUNDED PRECEDING))
      WHERE opened > 0 AND ms - opened < ${periodMs}
      GROUP BY group, ${slot} ORDER BY group, first LIMIT ${MAX_RUNS}`,
    limits,
  );
}
