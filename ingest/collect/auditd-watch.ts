// Makes a gap of each period in which auditd was not running.
import type { AuditEvent, Gap } from '../../schema/event.ts';
import { HOUR } from '../../schema/time.ts';

/** A restart is over sooner than this, and makes one gap. */
const RESTART_MS = 3000;
const MAX_HOSTS = 10_000;

/** By host: when auditd stopped, and up to when that has been recorded. */
export type Stops = Record<string, { stopped: number; recorded: number }>;

export interface WatchOptions {
  /** The host whose auditd is on this machine, if any. */
  local: string | null;
  /** An earlier record is old news, and may be the end of a log that was copied here. */
  since: number;
  record(host: string, gap: Gap): void;
  save(stops: Stops): void;
}

export class AuditdWatch {
  private readonly stops: Map<string, Stops[string]>;
  private lastRecord = 0;

  constructor(
    saved: Stops,
    private readonly options: WatchOptions,
  ) {
    this.stops = new Map(Object.entries(saved));
  }

  /** For events that came through auditd. Only `fresh` ones make gaps. */
  observe({ host, time, types: [type] }: AuditEvent, fresh: boolean): void {
    if (host === null || time === null) return;
    const { local, since } = this.options;
    if (fresh && (type === 'DAEMON_END' || type === 'DAEMON_ABORT')) {
      if (this.stops.get(host)?.stopped !== time && this.stops.size < MAX_HOSTS) {
        this.stops.set(host, { stopped: time, recorded: time });
        this.save();
      }
    } else if (fresh && type === 'DAEMON_START') {
      const stop = this.stops.get(host);
      if (stop && time >= stop.stopped) {
        if (time >= stop.recorded) this.record(host, stop.recorded, time, 'auditd was stopped');
        this.stops.delete(host);
        this.save();
      } else if (host === local && time >= since && this.lastRecord > 0 && this.lastRecord < time) {
        this.record(host, this.lastRecord, time, 'auditd started without having logged its end');
      }
    }
    if (host === local) this.lastRecord = time;
  }

  /** Records a stop that is still going on, in pieces that grow longer. Call it when all input is read. */
  update(now: number): void {
    const { local, since } = this.options;
    const stop = local === null ? undefined : this.stops.get(local);
    if (local === null || !stop || stop.stopped < since) return;
    if (now - stop.recorded < Math.max(RESTART_MS, Math.min(HOUR, stop.recorded - stop.stopped))) return;
    this.record(local, stop.recorded, now, 'auditd was stopped, and had not started again');
    this.stops.set(local, { ...stop, recorded: now });
    this.save();
  }

  private record(host: string, from: number, to: number, detail: string): void {
    this.options.record(host, { reason: 'auditd-stopped', from, to, lost: null, detail });
  }

  private save(): void {
    this.options.save(Object.fromEntries(this.stops));
  }
}
