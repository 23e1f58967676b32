import { once } from 'node:events';
import { KafkaClient } from '../../ingest/kafka/client.ts';
import { eventually, spawnAvocet } from '../support/command.ts';

/** The environment that points every command at one database and one topic. */
export function environment(name: string, clickhouse, kafka) {
  return {
    AVOCET_CLICKHOUSE_URL: clickhouse.url,
    AVOCET_CLICKHOUSE_DATABASE: name,
    AVOCET_KAFKA_BROKERS: kafka.broker,
    AVOCET_KAFKA_TOPIC: name,
    AVOCET_KAFKA_GROUP: name,
    AVOCET_KAFKA_PARTITIONS: '4',
    AVOCET_KAFKA_SESSION_SECONDS: '6',
  };
}

export async function startProcessor(env) {
  const child = spawnAvocet(['process', '--port', '0'], env);
  const closed = once(child, 'close');
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const [output] = await Promise.race([
    once(child.stdout, 'data'),
    closed.then(() => Promise.reject(new Error(log))),
  ]);
  const url = /http\S+/.exec(String(output))![0];
  return {
    child,
    log: () => log,
    metrics: async () => (await fetch(url)).text(),
    async stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return (await closed)[0];
    },
  };
}

/** Waits until the group has committed all of its topic. */
export async function drained(kafka, name: string, deadlineMs = 120_000) {
  const client = new KafkaClient({ brokers: [kafka.broker] });
  const lag = async () => [...(await client.lag(name, name)).values()].reduce((sum, one) => sum + one);
  await eventually(async () => (await lag().catch(() => 1)) === 0, deadlineMs).finally(() => client.close());
}
