import { startClickHouse, startKafka } from '../../test/cluster/services.ts';
import { drained, environment, startProcessor } from '../../test/cluster/support.ts';
import { avocet, startServer } from '../../test/support/command.ts';
import { agree } from '../commands.ts';
import { seconds, type Figure } from '../measure.ts';
import { workload } from '../workload.ts';

/** The same Avro batches reach one ClickHouse server in two ways, and are timed until the last is stored. */
export default async function kafkaPart(): Promise<Figure[]> {
  const log = workload();
  const [kafka, [clickhouse]] = await Promise.all([startKafka(), startClickHouse()]);
  const direct = { AVOCET_CLICKHOUSE_URL: clickhouse.url, AVOCET_CLICKHOUSE_DATABASE: 'direct' };
  const queued = environment('queued', clickhouse, kafka);
  const [server, processor] = await Promise.all([startServer([], direct), startProcessor(queued)]);
  try {
    const viaApi = await seconds(() => avocet(['ingest', '--server', server.url, log.path]));
    const viaKafka = await seconds(() =>
      avocet(['ingest', log.path], { env: queued }).then(() => drained(kafka, 'queued')),
    );
    for (const env of [direct, queued])
      agree('events', Number((await avocet(['events', '--count'], { env })).stdout), log.events);
    const rate = (time: number): string => `${Math.round(log.events / time)} events/s`;
    return [
      { name: 'sender, API, ClickHouse server', value: rate(viaApi) },
      {
        name: 'sender, Kafka, processor, ClickHouse server',
        value: `${rate(viaKafka)}, ${(viaApi / viaKafka).toFixed(2)}x`,
        target: '>= 0.5x',
        met: viaKafka <= 2 * viaApi,
      },
    ];
  } finally {
    await Promise.all([server.stop(), processor.stop()]);
    await Promise.all([kafka.kill(), clickhouse.kill()]);
  }
}
