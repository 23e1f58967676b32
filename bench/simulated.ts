import { readFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { batchCodec } from '../schema/avro.ts';
import { batchOf, type Heartbeat } from '../schema/event.ts';
import { sampleLog } from '../test/support/files.ts';
import { eventsOf } from '../test/support/runtime.ts';

const templates = (await eventsOf(readFileSync(sampleLog('web-01')))).filter(
  (event) => event.changes.length === 0 && event.raw.length < 4000,
);

/** Sends a host's events as a collector does: gzipped Avro, one batch at a time, again after a 429. */
export class SimulatedCollector {
  sent = 0;
  denials = 0;
  refused = 0;
  private readonly agent = new Agent({ keepAlive: true, maxSockets: 1 });

  constructor(
    private readonly url: string,
    private readonly host: string,
  ) {}

  async send(count: number, heartbeat: Heartbeat | null = null): Promise<void> {
    const time = Date.now();
    const events = Array.from({ length: count }, (_, n) => {
      const serial = this.sent + n;
      const template = templates[serial % templates.length];
      const raw = template.raw.replaceAll(
        /audit\([\d.:]+\)/g,
        `audit(${(time / 1000).toFixed(3)}:${serial})`,
      );
      return { ...template, host: this.host, time, serial, raw };
    });
    const body = gzipSync(batchCodec.encode({ ...batchOf(events, true), heartbeat }), { level: 1 });
    for (let tries = 0; ; tries++) {
      const status = await this.post(body);
      if (status === 200) break;
      if (status !== 429 || tries === 600) throw new Error(`the server answered ${status}`);
      this.refused++;
      await sleep(1000 + Math.random() * 1000);
    }
    this.sent += count;
    this.denials += events.flatMap((event) => event.accesses).length;
  }

  close(): void {
    this.agent.destroy();
  }

  private post(body: Buffer): Promise<number | undefined> {
    const options = { method: 'POST', agent: this.agent, headers: { 'content-encoding': 'gzip' } };
    return new Promise((resolve, reject) => {
      request(`${this.url}/api/v1/batches`, options, (answer) =>
        answer.resume().on('end', () => resolve(answer.statusCode)),
      )
        .on('error', reject)
        .end(body);
    });
  }
}

const RATE = 10_000;
const SENDERS = 10;

/** Runs `work` while ten collectors send 10,000 events a second between them, and gives the rate that they reached. */
export async function whileIngesting<Result>(
  url: string,
  work: () => Promise<Result>,
): Promise<[Result, number]> {
  const collectors = Array.from({ length: SENDERS }, (_, n) => new SimulatedCollector(url, `busy-${n}`));
  const start = performance.now();
  let working = true;
  const feeds = collectors.map(async (collector, n) => {
    for (let round = n / SENDERS; working; round++) {
      await sleep(Math.max(0, start + round * 1000 - performance.now()));
      await collector.send(RATE / SENDERS);
    }
    collector.close();
  });
  const result = await work().finally(() => (working = false));
  const rate = collectors.reduce((sum, { sent }) => sum + sent, 0) / ((performance.now() - start) / 1000);
  await Promise.all(feeds);
  return [result, Math.round(rate)];
}
