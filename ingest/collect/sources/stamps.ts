// The stamps on either side of a break in a log, which say whether anything is missing between them.
import type { Gap } from '../../../schema/event.ts';
import type { ByteString } from '../../../schema/text.ts';

export interface Stamp {
  time: number;
  serial: number;
}

/** auditd numbers its own records separately from the kernel's. */
const KERNEL_STAMP = /^(?:node=\S+ )?type=(?!DAEMON_)\S+ msg=audit\((\d{1,10})\.(\d{3}):(\d{1,10})\)/m;

export function firstStamp(lines: ByteString): Stamp | null {
  const [, seconds, millis, serial] = KERNEL_STAMP.exec(lines) ?? [];
  return serial ? { time: Number(seconds) * 1000 + Number(millis), serial: Number(serial) } : null;
}

export function lastStamp(lines: ByteString): Stamp | null {
  for (let end = lines.length, tries = 0; end > 1 && tries < 4; tries++) {
    const start = lines.lastIndexOf('\n', end - 2) + 1;
    const stamp = firstStamp(lines.slice(start, end));
    if (stamp) return stamp;
    end = start;
  }
  return null;
}

/** Null when the serials run on unbroken. `since` stands in for the time of a missing stamp. */
export function gapBetween(
  before: Stamp | null,
  since: number,
  after: ByteString,
): Pick<Gap, 'from' | 'to' | 'lost'> | null {
  const next = firstStamp(after);
  const step = before && next ? next.serial - before.serial : -1;
  if (step === 0 || step === 1) return null;
  const [start, end] = [before?.time ?? since, next?.time ?? Date.now()];
  // Serials begin again at each boot.
  const counted = step > 1 && !after.includes('type=DAEMON_START ');
  return { from: Math.min(start, end), to: Math.max(start, end), lost: counted ? step - 1 : null };
}
