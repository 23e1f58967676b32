// The journal, through journalctl.
import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { promisify } from 'node:util';
import { codeOf, messageOf } from '../../../schema/errors.ts';
import type { Gap } from '../../../schema/event.ts';
import type { CoreSource, CoreSourceKind, Output } from '../output.ts';
import { Signal } from '../signal.ts';
import type { Log, Probe } from '../source.ts';
import { readLines } from './lines.ts';

/** journald's own audit socket, or else the kernel log. Both at once would give each record twice. */
type Transport = 'audit' | 'kernel';

interface Checkpoint {
  transport: Transport;
  firstStart: number;
  /** Some entries before the last that was spooled, so that an event which straddles that one is read whole. */
  cursor: string | null;
  time: number;
}

const CONTEXT_ENTRIES = 64;
const RESTART_MS = 1000;
const PROBE_MS = 10_000;
const CURSOR = /[{,] ?"__CURSOR" ?: ?"([^"]+)"/;
const RECEIVED = /[{,] ?"__REALTIME_TIMESTAMP" ?: ?"(\d+)\d{3}"/;

function run(args: string[]): Promise<{ stdout: string }> {
  return promisify(execFile)('journalctl', args, { timeout: PROBE_MS });
}

class Journalctl {
  constructor(private readonly directory: string | undefined) {}

  arguments(transport: Transport, ...more: string[]): string[] {
    const place = this.directory ? [`--directory=${this.directory}`] : [];
    return [...place, '--output=json', '--all', '--quiet', '--no-pager', ...more, `_TRANSPORT=${transport}`];
  }

  /** In recent releases --follow keeps to this boot unless told otherwise, and old ones refuse to be told. */
  async following(): Promise<string[]> {
    const { stdout } = await run(['--version']).catch(() => ({ stdout: '' }));
    const release = Number(/^systemd (\d+)/.exec(stdout)?.[1]);
    return ['--follow', '--no-tail', ...(release >= 250 ? ['--boot=all'] : [])];
  }

  /** The first transport that has entries which we may read. */
  async transport(): Promise<Transport | null> {
    for (const transport of ['audit', 'kernel'] as const) {
      if ((await run(this.arguments(transport, '--lines=1'))).stdout) return transport;
    }
    return null;
  }
}

class JournalSource implements CoreSource {
  private child: ChildProcess | undefined;
  private running = Promise.resolve();
  private stopping = false;
  private readonly wake = new Signal();

  constructor(
    private readonly journalctl: Journalctl,
    private readonly log: Log,
  ) {}

  async start(output: Output): Promise<void> {
    const now = Date.now();
    const checkpoint = (output.saved as Checkpoint | undefined) ?? {
      transport: (await this.journalctl.transport()) ?? 'audit',
      firstStart: now,
      cursor: null,
      time: now,
    };
    output.save(checkpoint);
    output.feed.flush();
    this.running = this.follow(output, checkpoint);
  }

  async stop(): Promise<void> {
    this.stopping = true;
    this.child?.kill();
    this.child?.stdout?.destroy();
    this.wake.notify();
    await this.running;
  }

  private async follow(output: Output, saved: Checkpoint): Promise<void> {
    let checkpoint = saved;
    const follow = await this.journalctl.following();
    for (let failure = ''; !this.stopping;) {
      const { transport, cursor: wanted, firstStart } = checkpoint;
      const from = [...(wanted ? [`--cursor=${wanted}`] : []), ...follow];
      const child = spawn('journalctl', this.journalctl.arguments(transport, ...from), {
        stdio: ['ignore', 'pipe', 'pipe'],
      });
      this.child = child;
      let complaint = '';
      child.on('error', (error) => (complaint = error.message));
      child.stderr.on('data', (chunk) => (complaint = (complaint + chunk).slice(-500)));
      const closed = new Promise((resolve) => child.once('close', resolve));

      const recent: Checkpoint[] = [];
      await readLines(child.stdout, output, (line) => {
        const cursor = CURSOR.exec(line)?.[1];
        const time = Number(RECEIVED.exec(line)?.[1] ?? checkpoint.time);
        if (cursor && wanted && recent.length === 0 && cursor !== wanted)
          output.gap(vacuumed(checkpoint, time));
        output.setHistory(time < firstStart);
        output.line(line);
        if (!cursor) return;
        if (recent.push({ transport, firstStart, cursor, time }) > CONTEXT_ENTRIES) recent.shift();
        if (recent[0] && recent[0] !== checkpoint) output.save((checkpoint = recent[0]));
      });
      await closed;
      if (this.stopping) break;
      // The entries that are read again must not be added to their events a second time.
      output.feed.beginLog([], false);
      if (wanted && /seek to cursor/i.test(complaint)) checkpoint = { ...checkpoint, cursor: null };
      const cause = `journalctl ended, and is started again: ${complaint.trim() || 'it gave no reason'}`;
      if (cause !== failure) this.log.warn((failure = cause));
      await this.wake.wait(RESTART_MS);
    }
  }
}

function vacuumed({ time }: Checkpoint, next: number): Gap {
  const detail = 'the journal no longer holds the entry at which reading stopped';
  return {
    reason: 'journal-vacuumed',
    from: Math.min(time, next),
    to: Math.max(time, next),
    lost: null,
    detail,
  };
}

async function probe(journalctl: Journalctl): Promise<Probe> {
  const fix =
    'run as root or in the group systemd-journal, and "systemctl enable --now systemd-journald-audit.socket"';
  try {
    const transport = await journalctl.transport();
    if (transport === 'audit') return { usable: true, reason: 'the journal holds audit records' };
    if (transport) return { usable: true, reason: 'the journal holds the kernel log, which is rate-limited' };
    return { usable: false, reason: 'the journal shows no audit or kernel entries', fix };
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return { usable: false, reason: 'journalctl is not installed' };
    return { usable: false, reason: `journalctl failed: ${messageOf(error).trim().split('\n').at(-1)}`, fix };
  }
}

/** `directory` holds journal files to read in place of this machine's. */
export function journalSource(directory: string | undefined): CoreSourceKind {
  const journalctl = new Journalctl(directory);
  return {
    name: 'journal',
    key: directory ? `journal ${directory}` : 'journal',
    replayable: true,
    renames: !directory,
    probe: () => probe(journalctl),
    create: ({ log }) => new JournalSource(journalctl, log),
  };
}
