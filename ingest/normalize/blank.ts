import { eventId } from '../../schema/event-id.ts';
import type { AuditEvent, EventKey } from '../../schema/event.ts';

/** An event of which nothing has been read yet. */
export function blankEvent(key: EventKey, raw: string): AuditEvent {
  return {
    id: eventId(key),
    host: key.host,
    time: key.time,
    serial: key.serial,
    variant: key.variant,
    types: [],
    accesses: [],
    process: null,
    syscall: null,
    paths: [],
    sockaddr: null,
    keys: [],
    changes: [],
    errors: [],
    gap: null,
    origin: null,
    warnings: [],
    decoded: '',
    raw,
  };
}
