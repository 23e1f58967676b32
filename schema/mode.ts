// Mode windows and host timelines, as the API and the command give them. Times are ISO 8601.
import type { AlertSearch } from './alert.ts';
import type { Change } from './event.ts';

export type Mode = 'enforcing' | 'permissive' | 'disabled';

/** The login user and the program behind a change. */
export interface Actor {
  auid: number | null;
  name: string | null;
  exe: string | null;
}

/**
 * How a mode is known: the kernel's audit record, a collector's callback or status page, a
 * process's own word, a heartbeat, a snapshot, or the host going down.
 */
export type Witness = 'kernel' | 'collector' | 'process' | 'heartbeat' | 'snapshot' | 'reboot';

/** A period in which a host was permissive. */
export interface ModeWindow {
  id: string;
  host: string;
  start: string;
  /** Null while it is open. */
  end: string | null;
  durationMs: number | null;
  /** The change itself was not seen, so the window may have begun earlier. */
  startInferred: boolean;
  /** Likewise, it may have ended earlier. */
  endInferred: boolean;
  /** Who opened it; every part is null when that is not known. */
  actor: Actor;
  endActor: Actor | null;
  openedBy: Witness;
  closedBy: Witness | null;
  /** Event ids. */
  startEvent: string | null;
  endEvent: string | null;
  /** How many denials it let through. */
  allowed: number;
  search: AlertSearch;
}

export interface HostMode {
  host: string;
  mode: Mode | 'unknown';
  since: string | null;
  witness: Witness | null;
  /** What the host's configuration file said in its last snapshot. */
  configured: Mode | null;
}

export interface TimelineEntry extends Pick<Change, 'kind' | 'name' | 'value' | 'previous'> {
  host: string;
  time: string;
  /** One line. It holds log text. */
  summary: string;
  actor: Actor | null;
  /** Part of a boot, so nobody's change. */
  atBoot: boolean;
  /** The change itself was not seen; this is when its effect was. */
  inferred: boolean;
  eventId: string | null;
}
