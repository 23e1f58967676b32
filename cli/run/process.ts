import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { collectDefaultMetrics } from 'prom-client';
import { measureIntake } from '../../processors/intake-metrics.ts';
import { UsageError } from '../../schema/errors.ts';
import type { ProcessOptions } from '../commands/cluster.ts';
import { print } from '../output/print.ts';
import { Runtime } from '../runtime.ts';
import { loadSettings } from '../settings/load.ts';

/** A processor serves no events, so these need no token. */
async function answer({ metrics, store }: Runtime, url: string | undefined): Promise<[number, string]> {
  if (url === '/metrics') return [200, await metrics.metrics()];
  if (url === '/readyz') await store.events.anyBetween(0, 0);
  return url === '/readyz' || url === '/healthz' ? [200, 'ok\n'] : [404, 'not found\n'];
}

export async function runProcessor(options: ProcessOptions): Promise<void> {
  const settings = await loadSettings(options);
  if (!settings.kafka.brokers) throw new UsageError('a processor needs the setting kafka.brokers');
  const runtime = await Runtime.open(settings, 'processor');
  const server = createServer((request, response) => {
    void answer(runtime, request.url)
      .catch((): [number, string] => [503, 'the store does not answer\n'])
      .then(([status, body]) =>
        response.writeHead(status, { 'content-type': runtime.metrics.contentType }).end(body),
      );
  });
  try {
    collectDefaultMetrics({ register: runtime.metrics });
    measureIntake(runtime.intake, runtime.metrics);
    await once(server.listen(options.port ?? 7341, options.listen ?? '127.0.0.1'), 'listening');
    await runtime.start();
    const stopped = runtime.untilStopped();
    const { address, port } = server.address() as AddressInfo;
    await print(`Avocet is processing; its metrics are at http://${address}:${port}/metrics\n`);
    await stopped;
  } finally {
    server.close().closeAllConnections();
    await runtime.close();
  }
}
