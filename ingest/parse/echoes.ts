import type { AuditRecord } from './record.ts';
import { wordsOf } from './twins.ts';

/** How many records can stand between the two copies. */
const WINDOW = 128;
/** How much later than the kernel's stamp a syslog daemon may have written its copy. */
const MAX_DELAY_MS = 3000;

interface Held {
  record: AuditRecord;
  pushedAt: number;
  words: string;
  paired: boolean;
}

const lacksSerial = ({ serial, time, body }: AuditRecord): boolean =>
  serial === null && time !== null && body !== '';

function isEcho(echo: AuditRecord, original: AuditRecord): boolean {
  if (!lacksSerial(echo) || !original.stamped) return false;
  const delay = (echo.time ?? 0) - Math.floor((original.time ?? 0) / 1000) * 1000;
  return delay >= 0 && delay < MAX_DELAY_MS;
}

/**
 * Where auditd is not running, the journal and syslog hold a record twice: as `audit[7]: AVC …` with no stamp, and
 * as `kernel: audit: type=1400 audit(…)`. This pairs them one for one, and passes on only the stamped copy.
 */
export class Echoes {
  private readonly held: Held[] = [];

  constructor(
    private readonly pass: (record: AuditRecord, pushedAt: number) => void,
    private readonly drop: () => void,
  ) {}

  add(record: AuditRecord, pushedAt: number): void {
    const words = wordsOf(record);
    const other = this.held.find(
      (one) =>
        !one.paired && one.words === words && (isEcho(one.record, record) || isEcho(record, one.record)),
    );
    if (other) other.paired = true;
    this.held.push({ record, pushedAt, words, paired: other !== undefined });
    if (this.held.length > WINDOW) this.releaseFirst();
  }

  closeBefore(time: number): void {
    while ((this.held[0]?.pushedAt ?? NaN) <= time) this.releaseFirst();
  }

  private releaseFirst(): void {
    const first = this.held.shift();
    if (first?.paired && !first.record.stamped) this.drop();
    else if (first) this.pass(first.record, first.pushedAt);
  }
}
