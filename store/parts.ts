// Each insert makes a part, and the engine merges parts in the background.
import type { Connection } from './connection.ts';
import { sql } from './sql.ts';

/** More parts than this that are still small slow searches down. */
const MAX_SMALL_PARTS = 32;
const SMALL_PART_BYTES = 8 << 20;
const MAX_MERGE_ROUNDS = 100;

const ACTIVE = sql`system.parts WHERE active AND database = currentDatabase()`;

export async function activeParts(db: Connection): Promise<number> {
  return (await db.rows<{ n: number }>(sql`SELECT count() AS n FROM ${ACTIVE}`))[0]?.n ?? 0;
}

/** For a short command on an embedded store: a merge would take a core from its work, and be abandoned at its end. */
export function holdMerges(db: Connection): Promise<void> {
  return db.command(sql`SYSTEM STOP MERGES events`);
}

/** Makes up for held merges once enough are due, so that a store that no server ever opens stays quick. */
export async function mergeSmallParts(db: Connection): Promise<void> {
  for (let round = 0; round < MAX_MERGE_ROUNDS; round++) {
    const crowded = await db.rows(sql`
      SELECT 1 FROM ${ACTIVE} AND table = 'events' AND bytes_on_disk < ${SMALL_PART_BYTES}
      GROUP BY partition_id HAVING count() > ${MAX_SMALL_PARTS}`);
    if (crowded.length === 0) break;
    await db.command(sql`SYSTEM START MERGES events`);
    await db.command(sql`OPTIMIZE TABLE events`);
  }
}
