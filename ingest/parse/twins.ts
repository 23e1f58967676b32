import { digestOf } from './digest.ts';
import type { AuditRecord } from './record.ts';

const MAX_REMEMBERED = 1_000_000;

/** What two copies of a record share, whatever carried them. */
export function wordsOf({ host, type, body }: AuditRecord): string {
  return `${host} ${type} ${body.replace(/ +/g, ' ').trim()}`;
}

const keyOf = (record: AuditRecord): string =>
  digestOf(`${Math.floor((record.time ?? 0) / 1000)} ${wordsOf(record)}`);

/**
 * The journal's text has no serial, so the store cannot tell that it repeats audit.log. Within one import it can
 * be told by its words: the same record from the same host in the same second.
 */
export class Twins {
  private readonly stamped = new Set<string>();

  remember(records: readonly AuditRecord[]): void {
    for (const record of records) if (this.stamped.size < MAX_REMEMBERED) this.stamped.add(keyOf(record));
  }

  has(record: AuditRecord): boolean {
    return record.time !== null && this.stamped.has(keyOf(record));
  }
}
