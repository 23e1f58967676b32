// Makes a gap of the time in which the collector was not running, for the hosts whose source cannot replay.
import type { Gap } from '../../schema/event.ts';
import { DAY } from '../../schema/time.ts';

const MAX_HOSTS = 10_000;
const FORGET_MS = 7 * DAY;

/** By host, roughly when it last sent anything. */
export type Senders = Record<string, number>;

export class Downtime {
  private readonly senders: Map<string, number>;

  constructor(
    saved: Senders,
    private readonly save: (senders: Senders) => void,
  ) {
    this.senders = new Map(Object.entries(saved).filter(([, heard]) => Date.now() - heard < FORGET_MS));
  }

  /** Notes a host that sends by syslog. */
  heard(host: string, now: number): void {
    const before = this.senders.get(host);
    if (before === undefined ? this.senders.size >= MAX_HOSTS : now - before < DAY) return;
    this.senders.set(host, now);
    this.save(Object.fromEntries(this.senders));
  }

  /** `alive` is the last time up to which all that the collector saw is known to be in its spool. */
  gaps(alive: number, now: number, local: string | null, syslog: boolean): [host: string, gap: Gap][] {
    const hosts = new Set([...(local === null ? [] : [local]), ...(syslog ? this.senders.keys() : [])]);
    const detail = 'the collector was not running, and its source keeps nothing for it';
    const period = { from: Math.min(alive, now), to: Math.max(alive, now) };
    return Array.from(hosts, (host) => [
      host,
      { reason: 'collector-stopped', ...period, lost: null, detail },
    ]);
  }
}
