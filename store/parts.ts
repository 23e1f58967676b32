// Each insert makes a part, and the engine merges parts in the background.
import { renameSync } from 'node:fs';
import type { Connection } from './connection.ts';
import { PROJECTION_NAMES } from './projections.ts';
import { join, sql, trusted } from './sql.ts';

/** More parts than this that are still small slow searches down. */
const MAX_SMALL_PARTS = 32;
const SMALL_PART_BYTES = 4 << 20;
const MAX_MERGE_ROUNDS = 100;
/** A smaller part is read about as quickly as its projections. */
const MIN_PROJECTED_ROWS = 20_000;

const ACTIVE = sql`system.parts WHERE active AND database = currentDatabase()`;

export async function activeParts(db: Connection): Promise<number> {
  return (await db.rows<{ n: number }>(sql`SELECT count() AS n FROM ${ACTIVE}`))[0]?.n ?? 0;
}

/** For a short command on an embedded store: a merge would take a core from its work, and be abandoned at its end. */
export function holdMerges(db: Connection): Promise<void> {
  return db.command(sql`SYSTEM STOP MERGES events`);
}

export function resumeMerges(db: Connection): Promise<void> {
  return db.command(sql`SYSTEM START MERGES events`);
}

/** Makes up for held merges once enough are due, so that a store that no server ever opens stays quick. */
export async function mergeSmallParts(db: Connection): Promise<void> {
  for (let round = 0; round < MAX_MERGE_ROUNDS; round++) {
    const crowded = await db.rows(sql`
      SELECT 1 FROM ${ACTIVE} AND table = 'events' AND bytes_on_disk < ${SMALL_PART_BYTES}
      GROUP BY partition_id HAVING count() > ${MAX_SMALL_PARTS}`);
    if (crowded.length === 0) break;
    await resumeMerges(db);
    await db.command(sql`OPTIMIZE TABLE events`);
  }
}

/**
 * Merges add projections, but pass over some of a large import's parts for days. This has the engine add them
 * in the background, once it is idle, to the parts written before `before`. For an embedded store.
 */
export async function projectLeftovers(db: Connection, before: number): Promise<void> {
  const [leftover] = await db.rows<{ id: string }>(sql`
    SELECT partition_id AS id FROM ${ACTIVE} AND table = 'events' AND empty(projections)
      AND rows >= ${MIN_PROJECTED_ROWS} AND toUnixTimestamp(modification_time) * 1000 < ${before}
      AND (SELECT count() FROM system.merges WHERE table = 'events') = 0
      AND (SELECT count() FROM system.mutations WHERE NOT is_done) = 0
    LIMIT 1`);
  if (!leftover) return;
  const partition = trusted(String(Number(leftover.id)));
  const steps = PROJECTION_NAMES.map(
    (name) => sql`MATERIALIZE PROJECTION ${trusted(name)} IN PARTITION ${partition}`,
  );
  await db.command(sql`ALTER TABLE events ${join(steps, ', ')}`);
}

/**
 * The engine spends three quarters of an insert looking for rows that replace each other, and records that it
 * has by naming the part as of level 1; FINAL then skips that work. A large import knows that its rows are
 * distinct and inserts without the search, and this gives its parts that name. No statement does, so the
 * directories are renamed while the table is detached. A part that a crash leaves at level 0 is only slower.
 *
 * For an embedded store that nothing else is using, and whose merges are held.
 */
export async function markDistinct(db: Connection): Promise<void> {
  const parts = await db.rows<{ path: string }>(
    sql`SELECT path FROM ${ACTIVE} AND table = 'events' AND level = 0 AND data_version = min_block_number`,
  );
  if (parts.length === 0) return;
  await db.command(sql`DETACH TABLE events SYNC`);
  try {
    for (const { path } of parts) renameSync(path, path.replace(/_0\/$/, '_1/'));
  } finally {
    await db.command(sql`ATTACH TABLE events`);
  }
  // Attaching starts merges again.
  await holdMerges(db);
}
