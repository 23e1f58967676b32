// What a source of events implements, and what the collector gives it.
import type { AuditEvent, Gap } from '../../schema/event.ts';
import type { ByteString } from '../../schema/text.ts';

export interface HostIdentity {
  name: string;
  machineId: string | null;
  bootId: string | null;
}

/** The part of pino that a collector uses. */
export interface Log {
  debug(message: string): void;
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}

/** One finding of `avocet doctor`. */
export interface Check {
  name: string;
  status: 'ok' | 'warn' | 'fail';
  detail: string;
  /** What to do about it. */
  fix?: string | undefined;
}

/** Whether a source can work on this host. The reason is shown either way. */
export interface Probe {
  usable: boolean;
  reason: string;
  fix?: string | undefined;
}

export interface SourceContext {
  host: HostIdentity;
  log: Log;
  /** Where the tap's socket listens. */
  tapSocket: string;
}

/** Where a source puts what it sees. No call blocks or throws. */
export interface SourceOutput {
  /** One line in any form that the parser reads, with no line end. Pass EOE records too. */
  line(line: ByteString): void;
  /** A whole event, with its own `origin`. Its host must be the collector's. */
  event(event: AuditEvent): void;
  gap(gap: Gap): void;
  /** Too much is waiting for the spool. Stop reading until `drained`; what is emitted anyway may become a gap. */
  readonly congested: boolean;
  drained(): Promise<void>;
  /** What an earlier run last passed to `save`. Check its shape before use. */
  readonly saved: unknown;
  /** Keeps a small JSON value. It reaches the disk only after the events and gaps emitted before it. */
  save(state: unknown): void;
}

export interface Source {
  /** Resolves once it is listening, and rejects if it cannot. */
  start(output: SourceOutput): Promise<void>;
  /** Emits what it still holds, and releases everything that keeps the process alive. */
  stop(): Promise<void>;
}

export interface SourceKind {
  /** As in `--source`, in heartbeats and in `origin.source`. */
  name: string;
  /** Must leave nothing open. */
  probe(context: SourceContext): Promise<Probe>;
  create(context: SourceContext): Source;
}

/** Facts for `origin.facts`, or null. Called for each fresh event of this host, so it must be quick. */
export type Enricher = (event: AuditEvent) => Record<string, string> | null;

/** The parts that need the kernel or libselinux. */
export interface NativeParts {
  /** `selinux` is mode and policy notices, and `lost` the kernel's count of dropped records. */
  source(name: 'netlink' | 'selinux' | 'tap' | 'lost'): Promise<SourceKind>;
  createEnricher(context: SourceContext): Enricher;
  /** Findings beyond each source's probe. */
  checks(context: SourceContext): Promise<Check[]>;
}
