import type { Batch } from '../../schema/event.ts';
import type { Check } from './source.ts';

/** One batch from the spool. */
export interface Parcel {
  /** Its single-object Avro encoding, gzipped. */
  gzipped: Buffer;
  /** Decodes it. A syslog listener's batches hold events of many hosts. */
  batch(): Batch;
}

/** The receiver will never take this batch, whoever sends it and whenever. */
export class RejectedBatchError extends Error {}

/** Takes batches from the spool to their destination, one at a time and in order. */
export interface Sender {
  /** For messages. It holds no secret. */
  readonly destination: string;
  /** Waiting batches are joined up to this much Avro. The default suits a sender that decodes them. */
  readonly maxBatchBytes?: number;
  /** Nobody reads what it sends until later, so it gets no heartbeats. */
  readonly offline?: boolean;
  /**
   * Resolves once the batch is durable there. After a RejectedBatchError the batch is set aside and a gap
   * is recorded; after any other error it is sent again, with backoff, for ever.
   */
  send(parcel: Parcel): Promise<void>;
  /** Called before the first `send`, once no other collector can be using it. It may refuse to start. */
  prepare?(): Promise<void>;
  /** GETs a route under /api/v1/ and gives its JSON. Only a sender that talks to the API has it. */
  ask?(route: string): Promise<unknown>;
  /** For `avocet doctor`. It stores nothing. */
  check?(): Promise<Check[]>;
  /** May be called while a `send` is under way, which may then fail. */
  close(): Promise<void>;
}
