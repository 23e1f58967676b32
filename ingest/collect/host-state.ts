import type { Attachment } from '../../schema/event.ts';

export interface HostState {
  snapshot: Attachment;
  /** Large files that the snapshot names by their content, such as the policy. */
  files: Attachment[];
}

/** Supplies a host's snapshots: at start, shortly after each mode, policy or boolean change, and periodically. */
export interface StateReader {
  intervalMs: number;
  /** Null when there is nothing to report. */
  read(host: string): Promise<HostState | null>;
  /** Whether the server already holds a file. `ask` GETs a route under /api/v1/ and rejects unless it is 2xx. */
  serverHas(file: Attachment, ask: (route: string) => Promise<unknown>): Promise<boolean>;
}
