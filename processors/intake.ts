import { concatMap, filter, lastValueFrom, Subject, type Observable } from 'rxjs';
import { BusyError } from '../schema/errors.ts';
import type { Batch } from '../schema/event.ts';
import type { Events, Written } from '../store/events.ts';

/** A batch that is on disk, and what it added. */
export interface Stored extends Written {
  batch: Batch;
}

/** Where batches go: the store, or Kafka on their way to it. */
export interface BatchSink {
  /** Resolves once the batch is durable. Null when it is not yet known what it adds. */
  submit(batch: Batch): Promise<Written | null>;
}

/** Stores what a batch carries beside events. It must be safe to repeat. */
export type BatchHandler = (batches: readonly Batch[]) => Promise<void>;

interface Waiting {
  batch: Batch;
  size: number;
  resolve(written: Written): void;
  reject(error: unknown): void;
}

export interface IntakeLimits {
  /** Past this many bytes waiting, a batch is refused with a BusyError. */
  maxWaitingBytes: number;
  /** Small batches wait up to this long for company, so that ClickHouse gets few, large parts. */
  lingerMs: number;
}

const DEFAULT_LIMITS: IntakeLimits = { maxWaitingBytes: 96 << 20, lingerMs: 200 };
const SMALL_BYTES = 2 << 20;

function sizeOf({ events, attachments }: Batch): number {
  let size = 256;
  for (const { raw } of events) size += raw.length + 256;
  for (const { data } of attachments) size += data.length;
  return size;
}

/**
 * The one way into the store. Batches that arrive during an insert go together in the next.
 * RxJS has no backpressure, so each source waits for `submit` before it reads more.
 */
export class Intake implements BatchSink {
  /** Emits after the insert. A crash can come between the two, so durable work must read the store. */
  readonly stored$: Observable<Stored>;
  private readonly stored = new Subject<Stored>();
  private readonly arrivals = new Subject<void>();
  private readonly drained: Promise<unknown>;
  private readonly handlers: BatchHandler[] = [];
  private waiting: Waiting[] = [];
  private bytes = 0;
  private lastInsert = 0;
  private closed = false;

  constructor(
    private readonly events: Events,
    private readonly limits: IntakeLimits = DEFAULT_LIMITS,
  ) {
    this.stored$ = this.stored.asObservable();
    const inserts$ = this.arrivals.pipe(
      filter(() => this.waiting.length === 1),
      concatMap(() => this.insertWaiting()),
    );
    this.drained = lastValueFrom(inserts$, { defaultValue: undefined });
  }

  get waitingBytes(): number {
    return this.bytes;
  }

  /** Lets a caller refuse a batch before the work of decoding it. */
  get full(): boolean {
    return this.bytes >= this.limits.maxWaitingBytes;
  }

  /** The handler runs before its batches are acknowledged. */
  onBatches(handler: BatchHandler): void {
    this.handlers.push(handler);
  }

  submit(batch: Batch): Promise<Written> {
    if (this.closed) return Promise.reject(new BusyError('the server is stopping'));
    if (this.full) return Promise.reject(new BusyError('the store is behind; try again shortly'));
    return new Promise((resolve, reject) => {
      const size = sizeOf(batch);
      this.bytes += size;
      this.waiting.push({ batch, size, resolve, reject });
      this.arrivals.next();
    });
  }

  /** Finishes what is waiting. */
  async close(): Promise<void> {
    this.closed = true;
    this.arrivals.complete();
    await this.drained;
    this.stored.complete();
  }

  private async insertWaiting(): Promise<void> {
    const pause = this.lastInsert + this.limits.lingerMs - performance.now();
    if (pause > 0 && this.bytes < SMALL_BYTES && this.waiting.every(({ batch }) => batch.live)) {
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
    this.lastInsert = performance.now();
    const taken = this.waiting;
    this.waiting = [];
    await this.insert(taken);
  }

  private async insert(taken: Waiting[]): Promise<void> {
    const batches = taken.map(({ batch }) => batch);
    let outcome: Written[];
    let failures: Map<Waiting, unknown>;
    try {
      outcome = await this.events.write(batches);
      failures = await this.handle(taken);
    } catch (error) {
      for (const { reject } of taken) reject(error);
      return;
    } finally {
      for (const { size } of taken) this.bytes -= size;
    }
    taken.forEach((entry, at) => {
      const written = outcome[at] ?? { added: [], extended: [], repeated: 0 };
      this.stored.next({ ...written, batch: entry.batch });
      if (failures.has(entry)) entry.reject(failures.get(entry));
      else entry.resolve(written);
    });
  }

  private async handle(taken: Waiting[]): Promise<Map<Waiting, unknown>> {
    try {
      for (const handler of this.handlers) await handler(taken.map(({ batch }) => batch));
      return new Map();
    } catch (error) {
      if (taken.length === 1) return new Map(taken.map((entry) => [entry, error]));
      // One sender's bad attachment must not fail the batches that travelled with it.
      const failures = new Map<Waiting, unknown>();
      for (const entry of taken) for (const failure of await this.handle([entry])) failures.set(...failure);
      return failures;
    }
  }
}
