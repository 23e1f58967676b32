import { BusyError } from '../../schema/errors.ts';
import type { FeatureFactory } from './feature.ts';

/** Events waiting for the brokers. Past this, senders are told to come back. */
const MAX_WAITING_EVENTS = 100_000;

export const kafkaFeature: FeatureFactory = async (runtime) => {
  const { settings, purpose, store } = runtime;
  // Only one process can open an embedded store, so its server does the processor's work too.
  const consumes = purpose === 'processor' || (purpose === 'server' && store.db.embedded === true);
  if (!settings.kafka.brokers || (purpose === 'command' && store.db.embedded)) return {};
  const topic = new (await import('../../ingest/kafka/topic.ts')).BatchTopic(settings.kafka);
  let stopConsuming: (() => Promise<void>) | undefined;
  let waiting = 0;

  runtime.sink = {
    async submit(batch) {
      if (waiting > MAX_WAITING_EVENTS) throw new BusyError('Kafka is behind; try again shortly');
      waiting += batch.events.length + 1;
      await topic.produce(batch).finally(() => (waiting -= batch.events.length + 1));
      return null;
    },
  };

  return {
    async start() {
      if (consumes) stopConsuming = await (await import('../run/consume.ts')).consume(runtime, topic);
    },
    async stop() {
      await stopConsuming?.();
      await topic.client.close();
    },
  };
};
