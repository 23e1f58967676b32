// Every host that the store knows of, from its events or from its collector.
import { isoTime, type GapJson } from '../schema/json.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { parseExtra } from './event-rows.ts';
import { isSilent, lastHeartbeats, type LastHeartbeat } from './heartbeats.ts';
import type { HostGap } from './search.ts';
import { sql } from './sql.ts';

export interface Host {
  host: string;
  /** A host is `log-only` if no collector ever sent a heartbeat for it. */
  status: 'live' | 'silent' | 'log-only';
  silent: boolean;
  /** The later of `lastEvent` and `lastHeartbeat`. */
  lastSeen: string | null;
  lastEvent: string | null;
  lastHeartbeat: string | null;
  /** At the last heartbeat: how long the oldest undelivered event had been waiting, and how much was spooled. */
  lagMs: number | null;
  spoolBytes: number | null;
  /** From the last heartbeat or mode change, whichever is later. */
  mode: string | null;
  sources: string[];
  version: string | null;
  machineId: string | null;
  bootId: string | null;
  gaps: number;
  lastGap: GapJson | null;
}

export interface GapFilter {
  host: string;
  from?: number | undefined;
  to?: number | undefined;
}

interface FromEvents {
  lastEvent?: number;
  mode?: { value: string; time: number };
  gaps?: { count: number; last: GapJson | null };
}

/** A scan that takes longer than this is reused, for ten times as long as it took. */
const SLOW_MS = 1000;
const MAX_GAPS = 100;

function gapIn(extra: string): GapJson | null {
  const { gap } = parseExtra(extra);
  return gap && { ...gap, from: isoTime(gap.from), to: isoTime(gap.to) };
}

function hostOf(
  host: string,
  { lastEvent, mode, gaps }: FromEvents,
  beat: LastHeartbeat | undefined,
  now: number,
): Host {
  const silent = beat !== undefined && isSilent(beat, now);
  return {
    host,
    status: !beat ? 'log-only' : silent ? 'silent' : 'live',
    silent,
    lastSeen: isoTime(Math.max(lastEvent ?? 0, beat?.received ?? 0) || null),
    lastEvent: isoTime(lastEvent || null),
    lastHeartbeat: isoTime(beat?.received ?? null),
    lagMs: beat?.lagMs ?? null,
    spoolBytes: beat?.spoolBytes ?? null,
    mode: beat?.mode && beat.time >= (mode?.time ?? 0) ? beat.mode : (mode?.value ?? null),
    sources: beat?.sources ?? [],
    version: beat?.version ?? null,
    machineId: beat?.machineId ?? null,
    bootId: beat?.bootId ?? null,
    gaps: gaps?.count ?? 0,
    lastGap: gaps?.last ?? null,
  };
}

export class Hosts {
  private reusable: { scan: Map<string, FromEvents>; until: number } | undefined;

  constructor(
    private readonly db: Connection,
    private readonly limits: QueryLimits,
  ) {}

  /** In the order of their names. */
  async list(now = Date.now()): Promise<Host[]> {
    const scan = await this.scan();
    const beats = new Map((await lastHeartbeats(this.db, this.limits)).map((beat) => [beat.host, beat]));
    const names = [...new Set([...scan.keys(), ...beats.keys()])].sort();
    return names.map((name) => hostOf(name, scan.get(name) ?? {}, beats.get(name), now));
  }

  /** A host's gaps that overlap the period, newest first. */
  async gaps({ host, from, to }: GapFilter): Promise<HostGap[]> {
    const rows = await this.db.rows<{ host: string; extra: string }>(
      sql`SELECT host, argMax(extra, version) AS extra
        FROM (SELECT time, host, serial, variant, version, extra FROM events PREWHERE gap != ''
          WHERE host = ${host}
            AND JSONExtractInt(extra, 'gap', 'to') >= ${from ?? 0}
            AND JSONExtractInt(extra, 'gap', 'from') < ${to ?? Number.MAX_SAFE_INTEGER})
        GROUP BY time, host, serial, variant ORDER BY time DESC, host, variant LIMIT ${MAX_GAPS}`,
      this.limits,
    );
    return rows.flatMap((row) => {
      const gap = gapIn(row.extra);
      return gap ? { host: row.host, ...gap } : [];
    });
  }

  /** No FINAL is needed: a repeated row changes no maximum and no count of distinct keys. */
  private async scan(): Promise<Map<string, FromEvents>> {
    const started = performance.now();
    if (this.reusable && started < this.reusable.until) return this.reusable.scan;
    const { db, limits } = this;
    const [latest, modes, gaps] = await Promise.all([
      db.rows<{ host: string; ms: number }>(
        sql`SELECT host, toUnixTimestamp64Milli(maxIf(time, gap = '')) AS ms FROM events GROUP BY host`,
        limits,
      ),
      db.rows<{ host: string; ms: number; mode: string }>(
        sql`WITH arrayLast(
            change -> JSONExtractString(change, 'kind') = 'mode' AND JSONExtractString(change, 'lsm') = 'selinux'
              AND NOT JSONExtractBool(change, 'notice'),
            JSONExtractArrayRaw(extra, 'changes')) AS found
          SELECT host, toUnixTimestamp64Milli(max(time)) AS ms,
            argMax(JSONExtractString(found, 'value'), (time, serial)) AS mode
          FROM events PREWHERE has(changes, 'mode')
          WHERE JSONExtractString(found, 'value') != '' AND NOT JSONExtractBool(extra, 'origin', 'selfReported')
          GROUP BY host`,
        limits,
      ),
      db.rows<{ host: string; count: number; last: string }>(
        sql`SELECT host, uniqExact(time, serial, variant) AS count, argMax(extra, time) AS last
          FROM events PREWHERE gap != '' GROUP BY host`,
        limits,
      ),
    ]);
    const scan = new Map<string, FromEvents>(latest.map(({ host, ms }) => [host, { lastEvent: ms }]));
    for (const { host, ms, mode } of modes)
      scan.set(host, { ...scan.get(host), mode: { value: mode, time: ms } });
    for (const { host, count, last } of gaps)
      scan.set(host, { ...scan.get(host), gaps: { count, last: gapIn(last) } });
    const took = performance.now() - started;
    this.reusable = took > SLOW_MS ? { scan, until: started + 10 * took } : undefined;
    return scan;
  }
}
