import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { Registry } from 'prom-client';
import type { BatchSink, Intake } from '../processors/intake.ts';
import type { Store } from '../store/store.ts';

export type Api = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  TypeBoxTypeProvider
>;

/** What the routes work with. */
export interface ApiContext {
  store: Store;
  intake: Intake;
  /** The intake, or Kafka when the API forwards. */
  sink: BatchSink;
  metrics: Registry;
  /** Finishes the work that follows from what has been stored so far, such as alerts. */
  settle(): Promise<void>;
  version: string;
  /** The store holds the bundled sample fleet, not real data. */
  sample: boolean;
}
