import type { ByteString } from '../../schema/text.ts';

/** One audit record, freed from whatever form carried it. */
export interface AuditRecord {
  /** The name, also where the line gave a number. */
  type: string;
  /** The host that the line itself names. */
  host: string | null;
  time: number | null;
  serial: number | null;
  /** What follows the stamp, up to the enrichment. */
  body: ByteString;
  /** What auditd added after 0x1d. */
  enrichment: ByteString;
  /** The original line. */
  raw: ByteString;
  warning: string | null;
}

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
