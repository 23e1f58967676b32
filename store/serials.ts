// Audit serials that a host's stored events skip. Each was given to an event that is not in the store: one
// that was lost on the way, or that auditd was never sent. Records that the kernel drops get no serial.
import { isoTime } from '../schema/json.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { instant, sql } from './sql.ts';

export interface MissingSerials {
  /** How many of the host's newest events were looked at. */
  events: number;
  missing: number;
  /** The newest runs of missing serials, with the times of the events on either side. */
  ranges: { first: number; last: number; from: string; to: string }[];
}

/** Events that follow each other in both time and serial. */
interface Run {
  first: number;
  last: number;
  from: number;
  to: number;
  boots: number;
}

const MAX_EVENTS = 200_000;
const MAX_RANGES = 100;

/**
 * Splits runs, in the order of time, into boots. An event may be stamped long before it gets its serial, so
 * a step back is a reboot only if it lands on a serial that is taken, or below all of them.
 */
function bootsOf(runs: readonly Run[]): Run[][] {
  const boots: Run[][] = [];
  for (const run of runs) {
    const boot = boots.at(-1) ?? [];
    const before = boot.findLastIndex(({ first }) => first <= run.last);
    const fits = before < 0 ? boot[0]?.first === run.last + 1 : (boot[before]?.last ?? 0) < run.first;
    if (fits && !run.boots) boot.splice(before + 1, 0, run);
    else boots.push([run]);
  }
  return boots;
}

export async function missingSerials(
  db: Connection,
  { host, from, to }: { host: string; from?: number | undefined; to?: number | undefined },
  limits: QueryLimits,
): Promise<MissingSerials> {
  // auditd numbers its own DAEMON_ records separately.
  const runs = await db.rows<Run>(
    sql`SELECT min(serial) AS first, max(serial) AS last, min(ms) AS "from", max(ms) AS "to", max(boot) AS boots
      FROM (
        SELECT *, sum(step != 1) OVER (ORDER BY ms, serial ROWS UNBOUNDED PRECEDING) AS run FROM (
          SELECT *, serial - lagInFrame(serial, 1, -2) OVER (ORDER BY ms, serial ROWS 1 PRECEDING) AS step FROM (
            SELECT toUnixTimestamp64Milli(time) AS ms, serial, max(has(types, 'SYSTEM_BOOT')) AS boot FROM events
            WHERE host = ${host} AND variant = '' AND serial >= 0 AND ordinal = 0
              AND NOT arrayExists(type -> startsWith(type, 'DAEMON_'), types)
              AND time >= ${instant(from ?? 1)} AND ${to === undefined ? sql`1` : sql`time < ${instant(to)}`}
            GROUP BY time, serial ORDER BY time DESC, serial DESC LIMIT ${MAX_EVENTS})))
      GROUP BY run ORDER BY run`,
    limits,
  );
  const holes = bootsOf(runs).flatMap((boot) =>
    boot.flatMap((run, at) => {
      const before = boot[at - 1];
      return before && run.first > before.last + 1 ? { before, run } : [];
    }),
  );
  return {
    events: runs.reduce((sum, { first, last }) => sum + last - first + 1, 0),
    missing: holes.reduce((sum, { before, run }) => sum + run.first - before.last - 1, 0),
    ranges: holes.slice(-MAX_RANGES).map(({ before, run }) => ({
      first: before.last + 1,
      last: run.first - 1,
      from: isoTime(Math.min(before.to, run.from)),
      to: isoTime(Math.max(before.to, run.from)),
    })),
  };
}
