import type { Heartbeat } from '../schema/event.ts';
import { insertJson, type Connection, type QueryLimits } from './connection.ts';
import { sql } from './sql.ts';

export interface LastHeartbeat extends Heartbeat {
  /** When it was stored, by the server's clock. */
  received: number;
}

/** A collector is silent once it has missed this many heartbeats. */
export const MISSED_HEARTBEATS = 3;

export function isSilent({ received, intervalMs }: LastHeartbeat, now: number): boolean {
  return now - received > MISSED_HEARTBEATS * intervalMs;
}

/** Keeps each host's newest only. */
export function writeHeartbeats(
  db: Connection,
  beats: readonly Heartbeat[],
  now = Date.now(),
): Promise<void> {
  const newest = new Map(beats.map((beat) => [beat.host, beat]));
  const rows = Array.from(newest.values(), (beat) => ({
    host: beat.host,
    received: now,
    time: beat.time,
    interval_ms: beat.intervalMs,
    version: beat.version,
    machine_id: beat.machineId ?? '',
    boot_id: beat.bootId ?? '',
    mode: beat.mode ?? '',
    sources: beat.sources,
    spool_bytes: beat.spoolBytes,
    lag_ms: beat.lagMs,
  }));
  return insertJson(db, 'heartbeats', rows);
}

/** One for each host that ever had a collector, in the order of their names. */
export function lastHeartbeats(db: Connection, limits?: QueryLimits): Promise<LastHeartbeat[]> {
  return db.rows<LastHeartbeat>(
    sql`SELECT host, received, time, interval_ms AS intervalMs, version, nullIf(machine_id, '') AS machineId,
        nullIf(boot_id, '') AS bootId, nullIf(toString(heartbeats.mode), '') AS mode, sources,
        spool_bytes AS spoolBytes, lag_ms AS lagMs
      FROM heartbeats FINAL ORDER BY host`,
    limits,
  );
}
