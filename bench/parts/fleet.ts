import { setTimeout as sleep } from 'node:timers/promises';
import { startServer } from '../../test/support/command.ts';
import { scratch } from '../../test/support/files.ts';
import { percentile, seconds, type Figure } from '../measure.ts';
import { SimulatedCollector } from '../simulated.ts';

const COLLECTORS = 1000;
const DURATION_MS = Number(process.env.AVOCET_BENCH_SECONDS ?? 300) * 1000;
const PAUSE_MS = 2000;
const EVENTS_A_BATCH = 5;
/** Halfway through, every collector sends this backlog at once, as after an outage. */
const BACKLOG = 500;

export default async function fleet(): Promise<Figure[]> {
  const server = await startServer(['--data', scratch()]);
  const collectors = Array.from(
    { length: COLLECTORS },
    (_, n) => new SimulatedCollector(server.url, `sim-${n}`),
  );
  try {
    const start = Date.now();
    const running = (): boolean => Date.now() < start + DURATION_MS;
    const waits: number[] = [];
    const parts: number[] = [];

    const run = async (collector: SimulatedCollector, n: number): Promise<void> => {
      await sleep((n * PAUSE_MS) / COLLECTORS);
      for (let backlog = BACKLOG; running(); await sleep(PAUSE_MS)) {
        if (backlog && Date.now() > start + DURATION_MS / 2) {
          await collector.send(backlog);
          backlog = 0;
        }
        const wait = await seconds(() => collector.send(EVENTS_A_BATCH));
        if (backlog) waits.push(wait);
      }
    };
    const watch = async (): Promise<void> => {
      for (; running(); await sleep(2000)) {
        parts.push(
          Number(/^avocet_store_parts (\d+)/m.exec(await (await fetch(`${server.url}/metrics`)).text())![1]),
        );
      }
    };
    await Promise.all([watch(), ...collectors.map(run)]);

    const total = (key: 'sent' | 'denials' | 'refused'): number =>
      collectors.reduce((sum, collector) => sum + collector[key], 0);
    const stored = async (scope: string): Promise<number> =>
      (await (await fetch(`${server.url}/api/v1/${scope}/count`)).json()).count;
    const [events, denials] = [await stored('events'), await stored('denials')];
    const fifths = [0, 1, 2, 3, 4].map((n) =>
      Math.max(...parts.slice((n * parts.length) / 5, ((n + 1) * parts.length) / 5)),
    );
    return [
      {
        name: 'events stored, of those sent',
        value: `${events} of ${total('sent')}`,
        target: 'equal',
        met: events === total('sent'),
      },
      {
        name: 'denials stored, of those sent',
        value: `${denials} of ${total('denials')}`,
        target: 'equal',
        met: denials === total('denials'),
      },
      {
        name: 'most parts, in each fifth of the run',
        value: fifths.join(', '),
        target: 'last <= 2 x second',
        met: fifths[4] <= 2 * fifths[1],
      },
      {
        name: 'batches refused with 429, and retried',
        value: `${total('refused')}`,
        target: '> 0',
        met: total('refused') > 0,
      },
      {
        name: 'acknowledgement p95, before the backlog',
        value: `${Math.round(percentile(waits, 0.95) * 1000)} ms`,
      },
    ];
  } finally {
    for (const collector of collectors) collector.close();
    await server.stop();
  }
}
