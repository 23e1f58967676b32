// One collector process following a log that the benchmark writes.
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { launch } from '../test/collect/processes.ts';
import { rotate } from '../test/collect/support.ts';
import { SAMPLE_HOSTS, sampleLog, scratch } from '../test/support/files.ts';

const STAMP = /audit\(\d+\.\d+:\d+\)/;
/** auditd's default max_log_file. */
const ROTATE_BYTES = 8 << 20;

/** The sample fleet's events that hold a denial, each split around its stamps. */
function denialTemplates(): string[][] {
  const events = SAMPLE_HOSTS.flatMap((host) => {
    const byStamp = new Map<string, string>();
    for (const line of readFileSync(sampleLog(host), 'latin1').split('\n')) {
      const stamp = STAMP.exec(line)?.[0];
      if (stamp) byStamp.set(stamp, `${byStamp.get(stamp) ?? ''}${line.replace(/^node=\S+ /, '')}\n`);
    }
    return [...byStamp.values()];
  });
  return events
    .filter((text) => text.includes('avc:  denied') && !text.includes('MAC_') && text.length < 4000)
    .map((text) => text.split(STAMP));
}

export class CollectorRun {
  events = 0;
  bytes = 0;
  private readonly directory = scratch();
  private readonly log = join(this.directory, 'audit.log');
  private readonly templates = denialTemplates();
  private readonly process: ReturnType<typeof launch>;
  private sinceRotation = 0;

  /** It takes the log for this machine's own, so enrichment and snapshots are part of the cost. */
  constructor(url: string, node: string[]) {
    writeFileSync(this.log, '');
    const args = ['--source', 'file', '--file', this.log, '--state', join(this.directory, 'state')];
    this.process = launch(['collect', ...args, '--server', url], { node });
  }

  async ready(): Promise<this> {
    await this.process.said(/collecting from/);
    return this;
  }

  async stop(): Promise<void> {
    await this.process.stop();
  }

  /** Of all its threads. */
  cpuSeconds(): number {
    const tasks = `/proc/${this.process.child.pid}/task`;
    const nanoseconds = readdirSync(tasks).map((id) =>
      parseInt(readFileSync(`${tasks}/${id}/schedstat`, 'utf8')),
    );
    return nanoseconds.reduce((sum, one) => sum + one, 0) / 1e9;
  }

  /** The most that it has had resident since it started. */
  peakBytes(): number {
    const status = readFileSync(`/proc/${this.process.child.pid}/status`, 'utf8');
    return Number(/VmHWM:\s+(\d+)/.exec(status)![1]) * 1024;
  }

  write(count: number): void {
    const time = (Date.now() / 1000).toFixed(3);
    let text = '';
    for (const end = this.events + count; this.events < end;) {
      const serial = ++this.events;
      text += this.templates[serial % this.templates.length]!.join(`audit(${time}:${serial})`);
    }
    appendFileSync(this.log, text, 'latin1');
    this.bytes += text.length;
    if ((this.sinceRotation += text.length) < ROTATE_BYTES) return;
    rotate(this.log);
    this.sinceRotation = 0;
  }

  async writeAt(perSecond: number, seconds: number): Promise<void> {
    const [start, before] = [performance.now(), this.events];
    for (let elapsed = 0; elapsed < seconds; await sleep(10)) {
      elapsed = Math.min(seconds, (performance.now() - start) / 1000);
      this.write(before + Math.floor(elapsed * perSecond) - this.events);
    }
  }
}
