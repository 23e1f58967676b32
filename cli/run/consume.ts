import { setTimeout as sleep } from 'node:timers/promises';
import { Counter, Gauge } from 'prom-client';
import type { Incoming } from '../../ingest/kafka/client.ts';
import type { BatchTopic } from '../../ingest/kafka/topic.ts';
import { MessageParts } from '../../processors/message-parts.ts';
import { BusyError, InputError, messageOf } from '../../schema/errors.ts';
import { MESSAGE_PART } from '../../schema/framing.ts';
import type { Runtime } from '../runtime.ts';

const MAX_PAUSE_MS = 3000;

/** Stores the topic's batches. Returns the function that stops it. */
export async function consume(
  { settings, store, intake, metrics, log }: Runtime,
  topic: BatchTopic,
): Promise<() => Promise<void>> {
  const { group = 'avocet', deadLetterTopic = `${topic.name}.dead` } = settings.kafka;
  const { client } = topic;
  const parts = new MessageParts(store.db);
  const stopping = new AbortController();
  const deadLetters = new Counter({
    name: 'avocet_dead_letters_total',
    help: 'Messages that could not be read',
    registers: [metrics],
  });
  new Gauge({
    name: 'avocet_kafka_lag_messages',
    help: 'Messages not yet stored and committed',
    labelNames: ['partition'],
    registers: [metrics],
    async collect() {
      const lag = await client.lag(topic.name, group).catch(() => []);
      this.reset();
      for (const [partition, messages] of lag) this.set({ partition }, messages);
    },
  });

  async function storeOne({ value }: Incoming): Promise<void> {
    const batch = await topic.framing.decode(value);
    const slices = batch.attachments.filter(({ kind }) => kind === MESSAGE_PART);
    await intake.submit({
      ...batch,
      attachments: batch.attachments.filter(({ kind }) => kind !== MESSAGE_PART),
    });
    for (const slice of slices) await parts.add(slice, (whole) => intake.submit(whole));
  }

  async function bury({ key, value, partition, offset }: Incoming, reason: string): Promise<void> {
    await client.ensureTopic(deadLetterTopic, 1);
    await client.send(deadLetterTopic, [
      { key, value, headers: { reason, topic: topic.name, partition: String(partition), offset } },
    ]);
    deadLetters.inc();
    log.warn({ partition, offset, reason }, `moved a message to ${deadLetterTopic}`);
  }

  /** Nothing more is fetched until these are stored, which bounds memory while the store is away. */
  async function handle(messages: Incoming[]): Promise<void> {
    for (let left = messages, pause = 100; ; pause = Math.min(MAX_PAUSE_MS, pause * 2)) {
      const outcomes = await Promise.allSettled(
        left.map((message) =>
          storeOne(message).catch((error: unknown) =>
            error instanceof InputError ? bury(message, error.message) : Promise.reject(error),
          ),
        ),
      );
      left = left.filter((_message, at) => outcomes[at]?.status === 'rejected');
      const failure = outcomes.find((outcome) => outcome.status === 'rejected');
      if (!failure) return;
      if (!(failure.reason instanceof BusyError)) log.warn(`cannot store yet: ${messageOf(failure.reason)}`);
      await sleep(pause, undefined, { signal: stopping.signal });
    }
  }

  await topic.ensure();
  const stop = await client.consume(topic.name, group, handle, (message) => log.warn(message));
  return () => {
    stopping.abort();
    return stop();
  };
}
