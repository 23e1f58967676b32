// Takes the spool's entries to the sender, oldest first, and removes each only once it has arrived.
import { messageOf } from '../../schema/errors.ts';
import { batchOf, type Batch, type Gap, type Heartbeat } from '../../schema/event.ts';
import { gapEvent, originOf } from './own-event.ts';
import { RejectedBatchError, type Parcel, type Sender } from './sender.ts';
import { Signal } from './signal.ts';
import type { HostIdentity, Log } from './source.ts';
import { joinEntries, parcelOf } from './spool/entry.ts';
import type { Head, Spool } from './spool/spool.ts';

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;
const MAX_ENTRIES = 4096;
const DEFAULT_BATCH_BYTES = 512 << 10;

export interface CourierOptions {
  spool: Spool;
  sender: Sender;
  /** Where a batch that is refused for good is kept. */
  rejected: Sender;
  host: HostIdentity;
  log: Log;
}

interface Refusal {
  batch: Batch;
  message: string;
}

export class Courier {
  sender: Sender;
  /** When the oldest entry that has not arrived was spooled. */
  oldest: number | null = null;
  private heartbeat: (() => Heartbeat) | null = null;
  /** Shrinks after a failure, in case the batch's size was its cause. */
  private entries = MAX_ENTRIES;
  private failure: string | null = null;
  private phase: 'running' | 'draining' | 'stopped' = 'running';
  private readonly retry = new Signal();
  private onDelivery = (): unknown => undefined;
  /** Failures that a drain puts up with: the spool keeps what is left. */
  private lastTries = 3;
  private running = Promise.resolve();

  constructor(private readonly options: CourierOptions) {
    this.sender = options.sender;
  }

  start(): void {
    this.running = this.run();
  }

  /** Heartbeats skip the spool: one that is sent late would say that a dead host is alive. */
  beat(heartbeat: () => Heartbeat): void {
    this.heartbeat = heartbeat;
    this.options.spool.added.notify();
  }

  async replace(sender: Sender): Promise<void> {
    const old = this.sender;
    this.sender = sender;
    await old.close();
    this.retry.notify();
  }

  /** Sends what it can within `ms`; with `patient`, for as long as batches keep arriving that often. */
  async stop(ms: number, patient: boolean): Promise<void> {
    this.phase = 'draining';
    this.retry.notify();
    this.options.spool.added.notify();
    const deadline = setTimeout(() => {
      this.phase = 'stopped';
      this.retry.notify();
      void this.sender.close().catch(() => undefined);
    }, ms);
    if (patient) this.onDelivery = () => deadline.refresh();
    await this.running;
    clearTimeout(deadline);
    await this.sender.close();
  }

  private async run(): Promise<void> {
    const { spool, log } = this.options;
    for (let pause = FIRST_RETRY_MS; this.phase !== 'stopped';) {
      try {
        const sent = await this.step();
        pause = FIRST_RETRY_MS;
        if (sent && this.failure) log.info(`delivering to ${this.sender.destination} again`);
        if (sent) this.failure = null;
        if (spool.waitingBytes > 0 || this.heartbeat) continue;
        this.oldest = null;
        if (this.phase !== 'running') return;
        if (!sent) await spool.added.wait();
      } catch (error) {
        const failure = messageOf(error);
        if (failure !== this.failure)
          log.warn(`cannot deliver to ${this.sender.destination}, and will keep trying: ${failure}`);
        this.failure = failure;
        if (this.phase !== 'running' && (spool.waitingBytes === 0 || this.lastTries-- <= 0)) return;
        await this.retry.wait(this.phase === 'running' ? pause * (0.5 + Math.random() / 2) : FIRST_RETRY_MS);
        pause = Math.min(2 * pause, LAST_RETRY_MS);
      }
    }
  }

  /** Whether anything was sent. */
  private async step(): Promise<boolean> {
    const { spool } = this.options;
    const plainBytes = this.sender.maxBatchBytes ?? DEFAULT_BATCH_BYTES;
    const head = await spool.head({ entries: this.entries, plainBytes });
    this.oldest = head?.entries[0]?.spooled ?? null;
    const { heartbeat } = this;
    if (heartbeat) {
      try {
        await this.sender.send(parcelOf({ ...batchOf([], true), heartbeat: heartbeat() }));
        if (this.heartbeat === heartbeat) this.heartbeat = null;
      } catch (error) {
        // Events may be welcome where a heartbeat is not.
        if (!head) throw error;
      }
    }
    if (!head) return heartbeat !== null;
    try {
      await this.deliver(head);
    } catch (error) {
      this.entries = Math.ceil(head.entries.length / 2) || 1;
      if (isRejection(error) && head.entries.length > 1) return false;
      throw error;
    }
    spool.remove(head);
    this.entries = Math.min(MAX_ENTRIES, 4 * this.entries);
    this.onDelivery();
    return true;
  }

  private async deliver({ entries, damage, period }: Head): Promise<void> {
    if (damage) return this.sendGap(this.options.host.name, damage);
    const parcel = joinEntries(entries);
    try {
      await this.sender.send(parcel);
    } catch (error) {
      if (!isRejection(error) || entries.length > 1) throw error;
      // A receiver that refuses even an empty batch is too old or is not Avocet. The data is not at fault.
      await this.sender.send(parcelOf(batchOf([], true)));
      await this.salvage(parcel, period.from);
    }
  }

  /** Delivers what is acceptable in a refused batch, and sets the rest aside. */
  private async salvage(parcel: Parcel, since: number): Promise<void> {
    const { rejected, host, log } = this.options;
    const whole = parcel.batch();
    const refusals = await this.refusalsIn(whole);
    const [first] = refusals;
    if (!first) return;
    const events = refusals.flatMap(({ batch }) => batch.events);
    // A snapshot can be taken again, so it need not use up the room that events are kept in.
    if (events.length === 0)
      return log.error(`${this.sender.destination} refused a snapshot: ${first.message}`);
    let kept = `kept in ${rejected.destination}`;
    await rejected.send(parcelOf({ ...whole, events })).catch((error: unknown) => {
      kept = `not kept: ${messageOf(error)}`;
    });
    const detail = `${this.sender.destination} refused events (${first.message.slice(0, 500)}); they are ${kept}`;
    for (const name of new Set(events.map((event) => event.host))) {
      const times = events.filter((event) => event.host === name).map(({ time }) => time ?? since);
      const [from, to] = [Math.min(...times), Math.max(...times)];
      await this.sendGap(name ?? host.name, {
        reason: 'batch-rejected',
        from,
        to,
        lost: times.length,
        detail,
      });
    }
  }

  private async refusalsIn(batch: Batch): Promise<Refusal[]> {
    try {
      await this.sender.send(parcelOf(batch));
      return [];
    } catch (error) {
      if (!isRejection(error)) throw error;
      const { events, live } = batch;
      if (events.length <= 1) return [{ batch, message: messageOf(error) }];
      const half = events.length >> 1;
      const first = await this.refusalsIn(batchOf(events.slice(0, half), live));
      return [...first, ...(await this.refusalsIn(batchOf(events.slice(half), live)))];
    }
  }

  /** It goes in place of the bytes that it stands for, so no crash can come between the two. */
  private async sendGap(name: string, gap: Gap): Promise<void> {
    const { host, log } = this.options;
    const event = gapEvent(name, gap, originOf('collector', host));
    await this.sender.send(parcelOf(batchOf([event], true))).catch(async (error: unknown) => {
      if (!isRejection(error)) throw error;
      await this.sender.send(parcelOf(batchOf([], true)));
      log.error(`the record of a gap was refused too: ${messageOf(error)}`);
    });
    log.warn(`gap on ${name} (${gap.reason}): ${gap.detail}`);
  }
}

function isRejection(error: unknown): boolean {
  return error instanceof RejectedBatchError;
}
