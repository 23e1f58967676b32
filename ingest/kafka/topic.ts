import { messageOf } from '../../schema/errors.ts';
import type { Batch } from '../../schema/event.ts';
import { messagesOf } from '../../schema/framing.ts';
import type { Sender } from '../collect/sender.ts';
import { KafkaClient, type KafkaOptions, type Outgoing } from './client.ts';
import { Framing, type RegistryOptions } from './registry.ts';

export interface TopicOptions extends KafkaOptions, RegistryOptions {
  topic?: string | undefined;
  maxMessageBytes?: number | undefined;
}

/** Under the broker's default limit of 1 MiB, even for data that does not compress. */
const DEFAULT_MAX_BYTES = 900_000;
const MESSAGE_OVERHEAD = 300;
const SENDS_AT_ONCE = 4;

/** The topic that carries batches. */
export class BatchTopic {
  readonly name: string;
  readonly client: KafkaClient;
  readonly framing: Framing;
  private readonly maxBytes: number;
  private exists = false;

  constructor(options: TopicOptions) {
    this.name = options.topic ?? 'avocet.batches';
    this.client = new KafkaClient(options);
    this.framing = new Framing(options, this.name);
    this.maxBytes = options.maxMessageBytes ?? DEFAULT_MAX_BYTES;
  }

  async ensure(): Promise<void> {
    if (!this.exists) await this.client.ensureTopic(this.name);
    this.exists = true;
  }

  /** Resolves once all replicas have it. */
  async produce(batch: Batch): Promise<void> {
    await this.ensure();
    // The broker's limit is on all that one request holds for a partition.
    const requests: Outgoing[][] = [];
    let room = 0;
    for (const { host, value } of messagesOf(batch, this.maxBytes)) {
      if ((room -= value.length + MESSAGE_OVERHEAD) < 0) {
        requests.push([]);
        room = this.maxBytes - value.length;
      }
      requests.at(-1)?.push({ key: host, value: await this.framing.frame(value) });
    }
    // A file must arrive before the snapshot that names it; events can arrive in any order.
    const step = batch.attachments.length > 0 ? 1 : SENDS_AT_ONCE;
    for (let at = 0; at < requests.length; at += step) {
      await Promise.all(
        requests.slice(at, at + step).map((messages) => this.client.send(this.name, messages)),
      );
    }
  }
}

/** Takes a collector's spool to Kafka. */
export function kafkaSender(options: TopicOptions): Sender {
  const topic = new BatchTopic(options);
  const destination = `the Kafka topic ${topic.name}`;
  return {
    destination,
    send: (parcel) => topic.produce(parcel.batch()),
    check: () =>
      topic.ensure().then(
        () => [{ name: 'kafka', status: 'ok', detail: `${destination} is there` }],
        (error: unknown) => [
          {
            name: 'kafka',
            status: 'fail',
            detail: messageOf(error),
            fix: 'check the kafka settings, and that the brokers can be reached',
          },
        ],
      ),
    close: () => topic.client.close(),
  };
}
