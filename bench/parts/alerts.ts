import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileOf, startReceiver } from '../../test/alerts/support.ts';
import { eventually, spawnAvocet, startServer } from '../../test/support/command.ts';
import { scratch } from '../../test/support/files.ts';
import { inMs } from '../commands.ts';
import { percentile, seconds, type Figure } from '../measure.ts';
import { whileIngesting } from '../simulated.ts';

const CHANGES = 30;

/** From appending the line to a log that a real collector follows, until the webhook is called. */
export default async function alerts(): Promise<Figure[]> {
  const receiver = await startReceiver();
  const config = fileOf({
    alerts: { receivers: [{ type: 'webhook', url: receiver.url, rules: ['enforcement-off'] }] },
  });
  const server = await startServer(['--data', scratch(), '--config', config]);
  const log = join(scratch(), 'audit.log');
  writeFileSync(log, '');
  const collector = spawnAvocet([
    'collect',
    '--file',
    log,
    '--host',
    'quiet',
    '--state',
    scratch(),
    '--server',
    server.url,
  ]);
  let said = '';
  collector.stderr.on('data', (chunk) => (said += chunk));
  let serial = 1000;

  async function p95(): Promise<number> {
    const times = [];
    for (let change = 0; change < CHANGES; change++) {
      await sleep(300 + 37 * change);
      const on = change % 2;
      const called = new Promise((resolve, reject) => {
        receiver.onRequest = resolve;
        setTimeout(() => reject(new Error('the webhook was not called')), 60_000).unref();
      });
      const stamp = `audit(${(Date.now() / 1000).toFixed(3)}:${serial++})`;
      appendFileSync(
        log,
        `type=MAC_STATUS msg=${stamp}: enforcing=${on} old_enforcing=${1 - on} auid=1000 ses=1\n`,
      );
      times.push(await seconds(() => called));
    }
    return percentile(times, 0.95);
  }

  try {
    await eventually(() => said.includes('collecting from'));
    const quiet = await p95();
    const [busy, rate] = await whileIngesting(server.url, p95);
    return [
      { name: 'line to webhook, p95', value: inMs(quiet), target: '< 1000 ms', met: quiet < 1 },
      {
        name: `the same, while storing ${rate} events/s`,
        value: inMs(busy),
        target: '< 3000 ms at 10,000/s',
        met: busy < 3 && rate >= 9800,
      },
    ];
  } finally {
    collector.kill();
    await Promise.all([once(collector, 'close'), server.stop()]);
    receiver.close();
  }
}
