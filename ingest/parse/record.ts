import {
  DAMAGED,
  type Access,
  type Change,
  type PathItem,
  type Process,
  type SelinuxError,
  type SocketAddress,
  type Syscall,
} from '../../schema/event.ts';
import type { ByteString } from '../../schema/text.ts';
import type { Chunk } from '../usual/chunk.ts';
import type { LocalStamp } from './clock.ts';

/** By the kind of record. These objects become part of the event; lists and labels are shared. */
interface Meanings {
  call: { process: Process; syscall: Syscall; bigEndian: boolean; keys: readonly string[] };
  denial: Access;
  item: PathItem;
  cwd: string;
  path: string;
  title: string;
  arguments: string[];
  /** As a little-endian machine meant it. */
  socket: SocketAddress | null;
  /** `actor` says that it names a process or a login. */
  note: {
    change: Change | null;
    error: SelinuxError | null;
    decoded: string;
    keys: readonly string[];
    actor: boolean;
  };
  message: { process: Process; text: ByteString; decoded: string };
}

/** What a record with a usual layout means. All have one shape, which V8 reads fastest. */
export type Usual = { [Kind in keyof Meanings]: { kind: Kind; value: Meanings[Kind] } }[keyof Meanings];

/** One audit record, freed from whatever form carried it. */
export interface AuditRecord {
  /** The name, also where the line gave a number. */
  type: string;
  /** The host that the line itself names. */
  host: string | null;
  time: number | null;
  serial: number | null;
  /** A time that lacks its year or zone. The clock turns it into `time`. */
  local: LocalStamp | null;
  /** The time and serial are the kernel's own, so they identify the event. */
  stamped: boolean;
  /** From `ausearch -i`: values are already decoded, and can hold spaces. */
  interpreted: boolean;
  /** What follows the stamp, up to the enrichment. */
  body: ByteString;
  /** What auditd added after 0x1d. */
  enrichment: ByteString;
  /** The original line, or lines if it was wrapped. */
  raw: ByteString;
  warning: string | null;
  /** Set when the line was read in one pass. It is then whole, and needs no escaping. */
  usual: Usual | null;
  /** Where a usual record's `raw` stands, if it was read in place. */
  chunk: Chunk | null;
  start: number;
  /** For a damaged record, the body that it had before it was cut short. */
  fragment?: ByteString;
}

export function newRecord(type: string, body: ByteString, raw: ByteString): AuditRecord {
  // prettier-ignore
  return { type, host: null, time: null, serial: null, local: null, stamped: false, interpreted: false, body, enrichment: '', raw, warning: null, usual: null, chunk: null, start: 0 };
}

export function damagedRecord(raw: ByteString, warning: string): AuditRecord {
  return { ...newRecord(DAMAGED, '', raw), warning };
}

export const isAccessType = (type: string): boolean => type === 'AVC' || type === 'USER_AVC';

/** What the caller knows about a log that the log may not say. */
export interface ParseOptions {
  /** For records that name no host themselves. */
  host?: string | undefined;
  year?: number | undefined;
  /** An IANA name or an offset. */
  timezone?: string | undefined;
  dateOrder?: 'mdy' | 'dmy' | 'ymd' | undefined;
}

export interface ParseStats {
  lines: number;
  /** Lines stored as DAMAGED. */
  damaged: number;
  /** Lines that are well-formed but no audit record: separators, other programs' syslog messages. */
  skipped: number;
  /** What had to be assumed, in words for the user. */
  assumptions: string[];
}
