// The types of avro/batch-v1.json. Every string is text in the sense of text.ts.
import type { Context } from './context.ts';

export interface Access {
  lsm: string;
  verdict: 'denied' | 'granted';
  /** True when a denied access went ahead. Null when the record does not say. */
  permissive: boolean | null;
  perms: string[];
  tclass: string | null;
  source: Context | null;
  target: Context | null;
  pid: number | null;
  comm: string | null;
  path: string | null;
  name: string | null;
  port: number | null;
  /** For a record with no `path`: the path by which the event's PATH record reached the same inode. */
  resolvedPath: string | null;
  /** The record's other fields, decoded: `dev`, `ino`, `capability`, `ioctlcmd`, … */
  details: Record<string, string>;
}

export interface Process {
  pid: number | null;
  ppid: number | null;
  uid: number | null;
  gid: number | null;
  euid: number | null;
  auid: number | null;
  ses: number | null;
  /** The names of `uid` and `auid`, where the log gives them. */
  user: string | null;
  loginUser: string | null;
  tty: string | null;
  comm: string | null;
  exe: string | null;
  cwd: string | null;
  /** PROCTITLE, which the kernel cuts at 128 bytes. */
  title: string | null;
  argv: string[] | null;
  /** Label by LSM name. */
  contexts: Record<string, string>;
}

export interface Syscall {
  arch: string | null;
  name: string | null;
  number: number | null;
  success: boolean | null;
  exit: number | null;
  errno: string | null;
}

export interface PathItem {
  name: string | null;
  nametype: string | null;
  /** Text, since an inode number can exceed 2^53. */
  inode: string | null;
  dev: string | null;
  contexts: Record<string, string>;
}

export interface SocketAddress {
  family: string;
  address: string | null;
  port: number | null;
}

/**
 * | kind        | name                               | value, previous                 |
 * | ----------- | ---------------------------------- | ------------------------------- |
 * | mode        |                                    | enforcing, permissive, disabled |
 * | policy-load |                                    | a notice's sequence number      |
 * | boolean     | the boolean                        | on, off                         |
 * | config      | semanage's resource and operation  | what it applied to              |
 * | role        |                                    | the contexts                    |
 * | relabel     |                                    | success, failed                 |
 * | audit       | daemon                             | started, stopped                |
 * | audit       | enabled                            | 0, 1, 2                         |
 * | audit       | rule                               | added, removed                  |
 * | system      |                                    | boot, shutdown                  |
 */
export interface Change {
  kind: 'mode' | 'policy-load' | 'boolean' | 'config' | 'role' | 'relabel' | 'audit' | 'system';
  lsm: string | null;
  /** A daemon or a callback noticed the change; the kernel's own record, if any, is another event. */
  notice: boolean;
  name: string | null;
  value: string | null;
  previous: string | null;
}

export interface SelinuxError {
  op: string | null;
  invalidContext: string | null;
  source: Context | null;
  target: Context | null;
  tclass: string | null;
  text: string;
}

/** A period in which a host's events may be missing. */
export interface Gap {
  reason: string;
  from: number;
  to: number;
  /** How many records, where that is known. */
  lost: number | null;
  detail: string;
}

/** What a collector knew beyond the records. Log text can never set it. */
export interface Origin {
  source: string;
  /** The sender wrote the message itself, and the kernel vouches only for who it is. */
  selfReported: boolean;
  machineId: string | null;
  bootId: string | null;
  facts: Record<string, string>;
}

/** What makes two sightings the same event. */
export interface EventKey {
  host: string | null;
  /** Milliseconds since the epoch; null when the log gives no wall-clock time. */
  time: number | null;
  serial: number | null;
  /** Empty for an event with a whole audit stamp; otherwise derived from its content. */
  variant: string;
}

export interface AuditEvent extends EventKey {
  id: string;
  types: string[];
  accesses: Access[];
  process: Process | null;
  syscall: Syscall | null;
  paths: PathItem[];
  sockaddr: SocketAddress | null;
  keys: string[];
  changes: Change[];
  errors: SelinuxError[];
  gap: Gap | null;
  origin: Origin | null;
  warnings: string[];
  /** Values that the records give only in hex, one a line, so that free text finds them. */
  decoded: string;
  /** The original lines, joined by newlines. */
  raw: string;
}

export interface Heartbeat {
  host: string;
  time: number;
  intervalMs: number;
  version: string;
  machineId: string | null;
  bootId: string | null;
  mode: string | null;
  sources: string[];
  spoolBytes: number;
  lagMs: number;
}

/** Host state that travels beside events: a snapshot, or a file that one names. */
export interface Attachment {
  kind: string;
  host: string;
  name: string;
  data: Buffer;
}

export interface Batch {
  /** False for imported history, which pages nobody. */
  live: boolean;
  events: AuditEvent[];
  heartbeat: Heartbeat | null;
  attachments: Attachment[];
}

/** The record type under which a line that could not be read is kept. */
export const DAMAGED = 'DAMAGED';

export const BATCH_MEDIA_TYPE = 'application/vnd.avocet.batch+avro';
/** The largest batch that a server accepts, before compression. */
export const MAX_BATCH_BYTES = 64 << 20;

export function batchOf(events: AuditEvent[], live: boolean): Batch {
  return { live, events, heartbeat: null, attachments: [] };
}

/** What the store keeps of an event beside its search columns. The rest is read again from `raw`. */
export type KeptEvent = EventKey & Pick<AuditEvent, 'raw' | 'changes' | 'gap' | 'origin' | 'warnings'>;

/** The parser, as the store sees it. */
export interface EventReader {
  restore(kept: KeptEvent): AuditEvent;
  /** Joins two sightings of one event. Null when `seen` adds nothing. */
  merge(kept: KeptEvent, seen: AuditEvent): AuditEvent | null;
}
