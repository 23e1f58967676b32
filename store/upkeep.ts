// What the embedded engine's own merges leave undone after large imports. Both steps wait until it is idle,
// and look only at the parts written before `before`.
import type { Connection } from './connection.ts';
import { ACTIVE } from './parts.ts';
import { PROJECTION_NAMES } from './projections.ts';
import { join, sql, trusted, type Sql } from './sql.ts';

/** A smaller part is read about as quickly as its projections. */
const MIN_PROJECTED_ROWS = 20_000;
/** FINAL is quick enough on a smaller month, and a larger one takes too long to write again. */
const MIN_MERGED_ROWS = 200_000;
const MAX_MERGED_BYTES = 2e9;
/** The parts' periods, added up, against the period of them all. */
const MAX_OVERLAP = trusted('1.25');

const standing = (before: number): Sql => sql`${ACTIVE} AND table = 'events'
  AND toUnixTimestamp(modification_time) * 1000 < ${before}
  AND (SELECT count() FROM system.merges WHERE table = 'events') = 0
  AND (SELECT count() FROM system.mutations WHERE NOT is_done) = 0`;

async function firstMonth(db: Connection, parts: Sql): Promise<Sql | undefined> {
  const [row] = await db.rows<{ id: string }>(sql`SELECT partition_id AS id FROM ${parts} LIMIT 1`);
  return row && trusted(String(Number(row.id)));
}

/** Merges add projections, but pass over some parts for days. The engine adds theirs in the background. */
export async function projectLeftovers(db: Connection, before: number): Promise<void> {
  const month = await firstMonth(
    db,
    sql`${standing(before)} AND empty(projections) AND rows >= ${MIN_PROJECTED_ROWS}`,
  );
  if (!month) return;
  const steps = PROJECTION_NAMES.map(
    (name) => sql`MATERIALIZE PROJECTION ${trusted(name)} IN PARTITION ${month}`,
  );
  await db.command(sql`ALTER TABLE events ${join(steps, ', ')}`);
}

/**
 * Logs of one period from several hosts make parts that overlap, which only FINAL can read. This merges one such
 * month into a single part, and says whether there was one. It can take minutes; `holdMerges` makes it throw.
 */
export async function mergeOverlapping(db: Connection, before: number): Promise<boolean> {
  const month = await firstMonth(
    db,
    sql`${standing(before)} GROUP BY id
      HAVING sum(rows) >= ${MIN_MERGED_ROWS} AND sum(bytes_on_disk) <= ${MAX_MERGED_BYTES}
        AND sum(max_time - min_time) > ${MAX_OVERLAP} * (max(max_time) - min(min_time))`,
  );
  if (month) await db.command(sql`OPTIMIZE TABLE events PARTITION ${month} FINAL`, { slow: true });
  return month !== undefined;
}
