// The only file that knows kafkajs, which is unmaintained, and the place for its workarounds.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import kafkajs, { type Admin, type Producer, type SASLOptions } from 'kafkajs';
import { messageOf } from '../../schema/errors.ts';

export interface KafkaOptions {
  brokers?: string[] | undefined;
  partitions?: number | undefined;
  sessionSeconds?: number | undefined;
  tls?: boolean | undefined;
  caFile?: string | undefined;
  certFile?: string | undefined;
  keyFile?: string | undefined;
  mechanism?: 'plain' | 'scram-sha-256' | 'scram-sha-512' | undefined;
  user?: string | undefined;
  password?: string | undefined;
}

export interface Outgoing {
  key: string | Buffer | null;
  value: Buffer;
  headers?: Record<string, string>;
}

export interface Incoming {
  key: Buffer | null;
  value: Buffer;
  partition: number;
  offset: string;
}

interface RequestQueue {
  pending: unknown[];
  throttledUntil: number;
  scheduleCheckPendingRequests(): void;
}

const MAX_UNPACKED_BYTES = 256 << 20;
const DEFAULT_PARTITIONS = 12;

// An idle connection re-arms a 1 ms timer for ever. Patched here, since a patch file would not survive an install.
const queue = (
  createRequire(import.meta.url)('kafkajs/src/network/requestQueue') as { prototype: RequestQueue }
).prototype;
const schedule = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function (this: RequestQueue) {
  if (this.pending.length > 0 || this.throttledUntil > Date.now()) schedule.call(this);
};

// Its own gzip uses a slow level, and unpacks without limit.
kafkajs.CompressionCodecs[kafkajs.CompressionTypes.GZIP] = () => ({
  compress: (encoder: { buffer: Buffer }) =>
    promisify(gzip)(encoder.buffer, { level: 1, chunkSize: 1 << 18 }),
  decompress: (bytes: Buffer) =>
    promisify(gunzip)(bytes, { maxOutputLength: MAX_UNPACKED_BYTES, chunkSize: 1 << 20 }),
});

export class KafkaClient {
  private readonly kafka: kafkajs.Kafka;
  private producer: Promise<Producer> | null = null;
  private admin: Promise<Admin> | null = null;

  constructor(private readonly options: KafkaOptions) {
    const {
      brokers = [],
      tls,
      caFile,
      certFile,
      keyFile,
      mechanism = 'scram-sha-512',
      user,
      password = '',
    } = options;
    const [ca, cert, key] = [caFile, certFile, keyFile].map((file) =>
      file ? readFileSync(file) : undefined,
    );
    this.kafka = new kafkajs.Kafka({
      clientId: 'avocet',
      brokers,
      ssl: (tls ?? Boolean(ca ?? cert)) && { ca, cert, key },
      sasl: user ? ({ mechanism, username: user, password } as SASLOptions) : undefined,
      connectionTimeout: 10_000,
      retry: { retries: 3, maxRetryTime: 2000 },
      logLevel: kafkajs.logLevel.NOTHING,
    });
  }

  /** Resolves once every in-sync replica has the messages. They must fit one of the broker's record batches. */
  async send(topic: string, messages: Outgoing[]): Promise<void> {
    // Not idempotent: after a failed send kafkajs reuses a sequence number, and the broker then drops a different
    // batch as a duplicate. Without sequence numbers a retry can only repeat, and the store counts events once.
    const connecting = (this.producer ??= this.connected(
      this.kafka.producer({
        idempotent: false,
        allowAutoTopicCreation: false,
        createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
      }),
    ));
    try {
      await (
        await connecting
      ).send({ topic, messages, acks: -1, compression: kafkajs.CompressionTypes.GZIP });
    } catch (error) {
      if (this.producer === connecting) this.producer = null;
      await connecting.then((producer) => producer.disconnect()).catch(() => undefined);
      throw this.explain(error);
    }
  }

  /** Makes the topic, with the broker's own replication factor, if it is missing. */
  ensureTopic(topic: string, numPartitions = this.options.partitions ?? DEFAULT_PARTITIONS): Promise<void> {
    return this.withAdmin(async (admin) => {
      if (!(await admin.listTopics()).includes(topic))
        await admin.createTopics({ topics: [{ topic, numPartitions }], waitForLeaders: false });
    });
  }

  /** Messages that the group has not committed, by partition. */
  lag(topic: string, groupId: string): Promise<Map<number, number>> {
    return this.withAdmin(async (admin) => {
      const [committed] = await admin.fetchOffsets({ groupId, topics: [topic] });
      const ends = await admin.fetchTopicOffsets(topic);
      const at = new Map(committed?.partitions.map(({ partition, offset }) => [partition, Number(offset)]));
      return new Map(
        ends.map(({ partition, high, low }) => [
          partition,
          Number(high) - Math.max(Number(low), at.get(partition) ?? 0),
        ]),
      );
    });
  }

  /** Commits each run of messages once `handle` resolves. Returns the function that stops it. */
  async consume(
    topic: string,
    groupId: string,
    handle: (messages: Incoming[]) => Promise<void>,
    warn: (message: string) => void,
  ): Promise<() => Promise<void>> {
    const sessionTimeout = (this.options.sessionSeconds ?? 30) * 1000;
    const heartbeatInterval = Math.min(3000, sessionTimeout / 6);
    let stopped = false;
    let restart: NodeJS.Timeout | undefined;
    let consumer: kafkajs.Consumer;

    const start = async (): Promise<void> => {
      // These sizes are of compressed data, and bound what is held while the store is away.
      const sizes = { maxBytes: 4 << 20, maxBytesPerPartition: 512 << 10, maxWaitTimeInMs: 500 };
      const retry = { retries: 2, maxRetryTime: 2000, restartOnFailure: async () => false };
      const own = (consumer = this.kafka.consumer({
        groupId,
        sessionTimeout,
        heartbeatInterval,
        allowAutoTopicCreation: false,
        retry,
        ...sizes,
      }));
      own.on(own.events.CRASH, ({ payload }) => again(payload.error));
      await own.connect();
      await own.subscribe({ topic, fromBeginning: true });
      await own.run({
        autoCommit: false,
        partitionsConsumedConcurrently: 6,
        eachBatch: async ({ batch, heartbeat }) => {
          const beating = setInterval(() => void heartbeat().catch(() => undefined), heartbeatInterval);
          try {
            const { partition } = batch;
            await handle(
              batch.messages.map(({ key, value, offset }) => ({
                key,
                value: value ?? Buffer.alloc(0),
                partition,
                offset,
              })),
            );
            await own.commitOffsets([{ topic, partition, offset: String(BigInt(batch.lastOffset()) + 1n) }]);
          } finally {
            clearInterval(beating);
          }
        },
      });
    };
    // kafkajs gives up for good after some failures, so restarts are ours. They resume from the last commit.
    const again = (error: unknown): void => {
      if (stopped) return;
      warn(`${this.explain(error).message}; will reconnect`);
      clearTimeout(restart);
      restart = setTimeout(
        () =>
          void consumer
            .disconnect()
            .catch(() => undefined)
            .then(() => (stopped ? undefined : start()))
            .catch(again),
        1000,
      );
    };
    void start().catch(again);

    return async () => {
      stopped = true;
      clearTimeout(restart);
      await consumer.disconnect().catch(() => undefined);
    };
  }

  async close(): Promise<void> {
    const open = [this.producer, this.admin];
    this.producer = this.admin = null;
    await Promise.allSettled(open.map(async (client) => (await client)?.disconnect()));
  }

  private async connected<Client extends Producer | Admin>(client: Client): Promise<Client> {
    await client.connect();
    return client;
  }

  private async withAdmin<Result>(work: (admin: Admin) => Promise<Result>): Promise<Result> {
    const connecting = (this.admin ??= this.connected(this.kafka.admin()));
    try {
      return await work(await connecting);
    } catch (error) {
      if (this.admin === connecting) this.admin = null;
      await connecting.then((admin) => admin.disconnect()).catch(() => undefined);
      throw this.explain(error);
    }
  }

  private explain(error: unknown): Error {
    return new Error(`Kafka at ${this.options.brokers?.join(', ')}: ${messageOf(error)}`, { cause: error });
  }
}
