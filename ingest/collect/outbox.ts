// Between the sources and the spool: encodes events, writes them in groups, and tells when they are safe.
import { codeOf, messageOf } from '../../schema/errors.ts';
import { keyFault } from '../../schema/event-id.ts';
import { batchOf, type AuditEvent, type Batch, type Gap } from '../../schema/event.ts';
import { gapEvent, originOf } from './own-event.ts';
import { Signal } from './signal.ts';
import type { HostIdentity, Log } from './source.ts';
import { batchEntry, EventBlock } from './spool/entry.ts';
import type { Pending, Period, Spool } from './spool/spool.ts';

/** Events wait this long for company, since each write costs an fsync. */
const LINGER_MS = 20;
const RETRY_MS = 1000;
/** Compressed bytes held in memory: where sources are asked to pause, and where events are dropped. */
const PAUSE_BYTES = 512 << 10;
const DROP_BYTES = 4 << 20;
const MAX_LOSSES = 10_000;

export class Outbox {
  /** Why nothing can be written at the moment. */
  blocked: 'spool-full' | 'disk-full' | 'spool-unwritable' | null = null;
  /** Notified whenever `behind` or `blocked` may have changed. */
  readonly moved = new Signal();
  private readonly block = new EventBlock();
  private period: Period = { from: Infinity, to: 0 };
  private readonly pending: Pending[] = [];
  private pendingBytes = 0;
  private made = 0;
  private written = 0;
  /** By name; each runs once that many entries are written. */
  private readonly waiting: { entries: number; name: string; run(): void }[] = [];
  private readonly losses = new Map<string, Gap & { lost: number }>();
  private writing: Promise<void> | null = null;
  private closing = false;

  constructor(
    private readonly spool: Spool,
    private readonly host: HostIdentity,
    private readonly log: Log,
  ) {}

  get behind(): boolean {
    return this.pendingBytes >= PAUSE_BYTES;
  }

  /** For a source that pauses when it is told to. */
  add(event: AuditEvent, live = true): void {
    const fault = keyFault(event);
    if (fault) return this.refuse(event, fault);
    const time = event.time ?? Date.now();
    if (this.block.live !== live) this.cut();
    this.block.live = live;
    try {
      if (!this.block.add(event)) {
        this.cut();
        if (!this.block.add(event)) return this.addBatch(batchOf([event], live), time);
      }
    } catch (error) {
      return this.refuse(event, messageOf(error));
    }
    if (time < this.period.from) this.period.from = time;
    if (time > this.period.to) this.period.to = time;
    this.wake();
  }

  /** For a source that cannot wait. What finds no room is counted, and becomes a gap. */
  offer(event: AuditEvent): void {
    // A flood must not crowd out the news that a host stopped enforcing.
    const limit = event.changes.length > 0 || event.gap ? 2 * DROP_BYTES : DROP_BYTES;
    if (this.pendingBytes < limit) return this.add(event);
    const named = event.host ?? this.host.name;
    const host = this.losses.size < MAX_LOSSES || this.losses.has(named) ? named : this.host.name;
    const time = event.time ?? Date.now();
    const reason = this.blocked ?? 'collector-behind';
    const detail = 'the collector had no room for these events';
    if (this.losses.size === 0) this.log.error(`dropping events that cannot wait: ${reason}`);
    const loss = this.losses.get(host) ?? { reason, from: time, to: time, lost: 0, detail };
    loss.from = Math.min(loss.from, time);
    loss.to = Math.max(loss.to, time);
    loss.lost++;
    this.losses.set(host, loss);
  }

  addGap(gap: Gap, source: string, host = this.host.name): void {
    this.log.warn(`gap on ${host} (${gap.reason}): ${gap.detail}`);
    this.add(gapEvent(host, gap, originOf(source, this.host)));
  }

  addBatch(batch: Batch, time = Date.now()): void {
    this.cut();
    this.hold(batchEntry(batch), { from: time, to: time });
  }

  /** Runs once all that was added before is fsynced. A later call of the same name may take its place. */
  after(name: string, run: () => void): void {
    const entries = this.made + Math.sign(this.block.count);
    if (entries === this.written) return run();
    const earlier = this.waiting.findLast((one) => one.name === name);
    if (earlier?.entries === entries) earlier.run = run;
    else this.waiting.push({ entries, name, run });
  }

  /** Writes what is left, even past the cap. False if the disk would not take it. */
  async close(): Promise<boolean> {
    this.closing = true;
    this.spool.freed.notify();
    this.wake();
    await this.writing;
    return this.pending.length === 0;
  }

  private refuse({ raw }: AuditEvent, fault: string): void {
    const now = Date.now();
    const detail = `an event cannot be sent (${fault.slice(0, 200)}): ${raw.slice(0, 4000)}`;
    this.addGap({ reason: 'batch-rejected', from: now, to: now, lost: 1, detail }, 'collector');
  }

  private cut(): void {
    if (this.block.count === 0) return;
    this.hold(this.block.take(), this.period);
    this.period = { from: Infinity, to: 0 };
  }

  private hold(entry: Buffer, period: Period): void {
    this.pending.push({ entry, ...period });
    this.pendingBytes += entry.length;
    this.made++;
    this.wake();
  }

  private wake(): void {
    this.writing ??= this.writeAll();
  }

  private async writeAll(): Promise<void> {
    do {
      await new Promise((resolve) => setTimeout(resolve, LINGER_MS));
      if (!this.behind || this.closing) {
        for (const [host, loss] of this.losses) this.addGap(loss, 'collector', host);
        this.losses.clear();
      }
      this.cut();
      const last = this.closing;
      if (this.pending.length > 0) await this.writeSome(last);
      this.moved.notify();
      if (this.blocked && last) break;
      if (this.blocked && !this.closing) await this.spool.freed.wait(RETRY_MS);
    } while (this.pending.length + this.block.count + this.losses.size > 0);
    this.writing = null;
  }

  private async writeSome(pastCap: boolean): Promise<void> {
    const offered = [...this.pending];
    let count: number;
    try {
      count = await this.spool.append(offered, pastCap);
    } catch (error) {
      const full = codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT';
      return this.stall(full ? 'disk-full' : 'spool-unwritable', messageOf(error));
    }
    for (const { entry } of this.pending.splice(0, count)) this.pendingBytes -= entry.length;
    this.written += count;
    while (this.waiting[0] && this.waiting[0].entries <= this.written) this.waiting.shift()?.run();
    if (count < offered.length) return this.stall('spool-full', 'it has reached collect.spoolMegabytes');
    if (this.blocked) this.log.info('the spool has room again');
    this.blocked = null;
  }

  private stall(reason: Outbox['blocked'], cause: string): void {
    if (this.blocked !== reason) this.log.warn(`cannot add to the spool, so logs are left unread: ${cause}`);
    this.blocked = reason;
  }
}
