// Events as the command and the API print them: the same fields, with ISO 8601 times.
import type { Access, AuditEvent, Gap, Process } from './event.ts';

export interface GapJson extends Omit<Gap, 'from' | 'to'> {
  from: string;
  to: string;
}

export interface EventJson extends Omit<AuditEvent, 'time' | 'gap' | 'variant' | 'decoded'> {
  time: string | null;
  gap: GapJson | null;
}

/** One access decision with the event that holds it. */
export interface Denial extends Access {
  /** The event's id, `#`, and the decision's position in the event. */
  id: string;
  eventId: string;
  host: string;
  time: string | null;
  serial: number | null;
  signature: string;
  syscall: string | null;
  process: Pick<Process, 'pid' | 'uid' | 'auid' | 'user' | 'loginUser' | 'exe' | 'title'>;
}

export function isoTime(time: number): string;
export function isoTime(time: number | null): string | null;
export function isoTime(time: number | null): string | null {
  return time === null ? null : new Date(time).toISOString();
}

export function eventJson(event: AuditEvent): EventJson {
  const { variant, decoded, ...shown } = event;
  const { gap } = event;
  return {
    ...shown,
    time: isoTime(event.time),
    gap: gap && { ...gap, from: isoTime(gap.from), to: isoTime(gap.to) },
  };
}
