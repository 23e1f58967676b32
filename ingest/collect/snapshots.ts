// Decides when to read the host's SELinux state, and which of its files to send.
import { messageOf } from '../../schema/errors.ts';
import { batchOf, type Attachment } from '../../schema/event.ts';
import type { StateReader } from './host-state.ts';
import type { Outbox } from './outbox.ts';
import type { Sender } from './sender.ts';
import { Signal } from './signal.ts';
import type { Log } from './source.ts';
import type { StateFile } from './state.ts';

/** One change is often announced several times, and a script makes many. */
const SETTLE_MS = 1000;
const ASK_MS = 5000;
const REMEMBERED_FILES = 512;
const BATCH_BYTES = 512 << 10;

export interface SnapshotOptions {
  reader: StateReader;
  host: string;
  outbox: Outbox;
  state: StateFile;
  log: Log;
  sender(): Sender;
  /** Whether the spool holds anything. */
  backlog(): boolean;
}

export class Snapshots {
  private due = false;
  private stopping = false;
  private readonly changed = new Signal();
  private readonly stopped = new Signal();
  private readonly running: Promise<void>;

  constructor(private readonly options: SnapshotOptions) {
    this.running = this.run();
  }

  /** The mode, the policy or a boolean has changed. */
  request(): void {
    this.due = true;
    this.changed.notify();
  }

  async stop(): Promise<void> {
    this.stopping = true;
    this.changed.notify();
    this.stopped.notify();
    await this.running;
  }

  private async run(): Promise<void> {
    const { reader, outbox, log } = this.options;
    while (!this.stopping) {
      // A snapshot can wait for room; the one taken then is the more useful.
      this.due = outbox.blocked !== null;
      if (!this.due)
        await this.take().catch((error: unknown) => log.warn(`cannot take a snapshot: ${messageOf(error)}`));
      if (!this.due && !this.stopping) await this.changed.wait(reader.intervalMs);
      if (this.due && !this.stopping) await this.stopped.wait(SETTLE_MS);
    }
  }

  private async take(): Promise<void> {
    const { reader, host, outbox, state } = this.options;
    const found = await reader.read(host);
    if (!found) return;
    const nameOf = ({ kind, name }: Attachment): string => `${kind} ${name}`;
    const sent = (): string[] => (state.get('files sent') as string[] | undefined) ?? [];
    const wanted: Attachment[] = [];
    for (const file of found.files) {
      const spooled = sent().includes(nameOf(file));
      // The server cannot have a file that is still on its way.
      if (spooled && this.options.backlog()) continue;
      if (!((await this.serverHas(file)) ?? spooled)) wanted.push(file);
    }
    // Events wait behind each batch, so small files travel together.
    let attachments: Attachment[] = [];
    for (const attachment of [...wanted, found.snapshot]) {
      attachments.push(attachment);
      const bytes = attachments.reduce((sum, { data }) => sum + data.length, 0);
      if (bytes < BATCH_BYTES && attachment !== found.snapshot) continue;
      outbox.addBatch({ ...batchOf([], true), attachments });
      attachments = [];
    }
    const names = wanted.map(nameOf);
    outbox.after(`files ${names.join()}`, () =>
      state.set('files sent', [...new Set([...sent(), ...names])].slice(-REMEMBERED_FILES)),
    );
  }

  /** Null when there is nobody to ask, or no answer. */
  private async serverHas(file: Attachment): Promise<boolean | null> {
    const sender = this.options.sender();
    const ask = sender.ask?.bind(sender);
    if (!ask || this.stopping) return null;
    const answer = this.options.reader.serverHas(file, ask).catch(() => null);
    return Promise.race([answer, this.stopped.wait(ASK_MS).then(() => null)]);
  }
}
