// Each insert makes a part, and the engine merges parts in the background.
import { renameSync } from 'node:fs';
import type { Connection } from './connection.ts';
import { sql } from './sql.ts';

/** More parts than this that are still small slow searches down. */
const MAX_SMALL_PARTS = 32;
const SMALL_PART_BYTES = 4 << 20;
const MAX_MERGE_ROUNDS = 100;

export const ACTIVE = sql`system.parts WHERE active AND database = currentDatabase()`;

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
