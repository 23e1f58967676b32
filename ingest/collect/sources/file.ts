// The `file` source: decides when to read a log. log-reader.ts decides what to read.
import { watch, type FSWatcher } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { setImmediate as yieldTurn } from 'node:timers/promises';
import { codeOf, messageOf } from '../../../schema/errors.ts';
import type { CoreSource, CoreSourceKind, Output } from '../output.ts';
import { Signal } from '../signal.ts';
import type { Log, Probe } from '../source.ts';
import { LogFile } from './log-file.ts';
import { LogReader, type FileOptions } from './log-reader.ts';

const BUSY_POLL_MS = 15;
const BUSY_POLLS = 4;
/** inotify wakes it sooner, where that works. */
const IDLE_POLL_MS = 400;
/** When stopping, it reads on to the end of the log for this long. The rest waits for the next start. */
const LAST_LINES_MS = 500;

class FileSource implements CoreSource {
  ended: Promise<void> | undefined;
  behindSince: number | null = null;
  private readonly wake = new Signal();
  private watcher: FSWatcher | undefined;
  private running = Promise.resolve();
  private deadline = Infinity;

  constructor(
    private readonly options: FileOptions,
    private readonly log: Log,
  ) {}

  async start(output: Output): Promise<void> {
    const reader = new LogReader(this.options, output);
    this.running = this.follow(reader, output).finally(() => reader.close());
    if (this.options.once) this.ended = this.running;
  }

  async stop(): Promise<void> {
    this.deadline = Date.now() + LAST_LINES_MS;
    this.wake.notify();
    await this.running;
  }

  private async follow(reader: LogReader, output: Output): Promise<void> {
    let failure = '';
    for (let quiet = 0; Date.now() < this.deadline;) {
      let progress = false;
      try {
        reader.look();
        progress = !output.congested && reader.step();
        failure = '';
      } catch (error) {
        if (this.options.once) throw error;
        if (failure !== messageOf(error))
          this.log.error(`cannot read the log, and will keep trying: ${messageOf(error)}`);
        failure = messageOf(error);
      }
      const behind = progress || output.congested || failure !== '';
      this.behindSince = behind ? (this.behindSince ?? Date.now()) : null;
      if (!progress && (this.deadline < Infinity || (!behind && this.options.once))) break;
      quiet = progress ? 0 : quiet + 1;
      // A busy log is polled: a notice for each of its writes would cost more than reading them.
      this.watch(quiet >= BUSY_POLLS && !behind);
      if (progress) await yieldTurn();
      else
        await this.wake.wait(
          quiet <= BUSY_POLLS || (output.congested && quiet < 64) ? BUSY_POLL_MS : IDLE_POLL_MS,
        );
    }
    this.watch(false);
  }

  private watch(wanted: boolean): void {
    if (!wanted) {
      this.watcher?.close();
      this.watcher = undefined;
      return;
    }
    const { path } = this.options;
    try {
      this.watcher ??= watch(dirname(path), (_change, name) => {
        if (name?.startsWith(basename(path)) !== false) this.wake.notify();
      }).on('error', () => this.watch(false));
    } catch {
      // Polling is enough.
    }
  }
}

function probe({ path, found }: FileOptions): Probe {
  let file: LogFile | null = null;
  try {
    file = LogFile.open(path);
    if (!file) {
      const fix = 'install and start auditd, or name the log with --file';
      return found
        ? { usable: false, reason: `${path} does not exist`, fix }
        : { usable: true, reason: `${path} does not exist yet, and is waited for` };
    }
    const start = file.bytesAt(0, 6).toString('latin1');
    if (
      !/^(\x1f\x8b|\xff\xfe|\xfe\xff|\xfd7zXZ|\x28\xb5\x2f\xfd|BZh\d|PK\x03\x04|Obj\x01|[^\0]\0[^\0]\0|\0[^\0]\0[^\0])/.test(
        start,
      )
    )
      return { usable: true, reason: `${path} can be read` };
    const reason = `${path} is compressed, UTF-16 or binary, and cannot be followed`;
    return { usable: false, reason, fix: 'import it with "avocet ingest"' };
  } catch (error) {
    const fix =
      codeOf(error) === 'EACCES'
        ? "run as root, or as a member of auditd.conf's log_group"
        : 'name a log file; for a pipe, use --source stdin';
    return { usable: false, reason: messageOf(error), fix };
  } finally {
    file?.close();
  }
}

export function fileSource(given: FileOptions): CoreSourceKind {
  const options = { ...given, path: resolve(given.path) };
  return {
    name: 'file',
    key: `file ${options.path}`,
    replayable: true,
    probe: async () => probe(options),
    create: ({ log }) => new FileSource(options, log),
  };
}
