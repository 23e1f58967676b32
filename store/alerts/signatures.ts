// The first sighting of each denial signature. The empty signature stands for events that are no denial.
import { LAST_TIME } from '../../schema/event-id.ts';
import { insertJson, type Connection, type QueryLimits } from '../connection.ts';
import { instant, sql } from '../sql.ts';
import { eventsOf, MS, type Insert } from './inserts.ts';

export interface Sighting {
  signature: string;
  ms: number;
  host: string;
}

/** Older stamps come from clocks that were never set, and would end the learning period at once. */
const PLAUSIBLE = Date.UTC(2003, 0, 1);

/** The sightings in these inserts that are a signature's first. They include those already recorded. */
export async function recordFirstSightings(
  db: Connection,
  inserts: readonly Insert[],
  limits?: QueryLimits,
): Promise<(Sighting & { live: number })[]> {
  const firsts = await db.rows<Sighting & { live: number }>(
    sql`SELECT what AS signature, first.1 AS ms, first.2 AS host, first.3 AS live
      FROM (
        SELECT if(verdict = 'denied', toString(signature), '') AS what,
          argMin((${MS}, toString(host), live), time) AS first
        FROM events WHERE ${eventsOf(inserts)} AND time >= ${instant(PLAUSIBLE)} GROUP BY verdict, signature) AS fresh
      LEFT JOIN (SELECT signature AS what, ms AS known FROM signatures FINAL) AS recorded USING what
      WHERE known = 0 OR ms <= known`,
    limits,
  );
  const rows = firsts.map(({ signature, ms, host }) => ({ signature, ms, host, earliness: LAST_TIME - ms }));
  await insertJson(db, 'signatures', rows);
  return firsts;
}

/** Newest first, with the time at which the fleet was first heard of. */
export async function readSightings(
  db: Connection,
  limits?: QueryLimits,
): Promise<{ sightings: Sighting[]; since: number | null }> {
  const rows = await db.rows<Sighting>(
    sql`SELECT signature, ms, host FROM signatures FINAL ORDER BY ms DESC, signature`,
    limits,
  );
  return { sightings: rows.filter(({ signature }) => signature), since: rows.at(-1)?.ms ?? null };
}
