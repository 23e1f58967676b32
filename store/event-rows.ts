// The way back from rows of the events table.
import { parseContext, plainLabel, type Context } from '../schema/context.ts';
import { eventId, UNKNOWN_HOST } from '../schema/event-id.ts';
import type { EventKey, KeptEvent } from '../schema/event.ts';
import { isoTime, type Denial } from '../schema/json.ts';
import { INHERITED_COMM, INHERITED_PID, type Extra } from './event-block.ts';
import { sql } from './sql.ts';

export const KEY_COLUMNS = sql`toUnixTimestamp64Milli(time) AS ms, host, serial, variant, ordinal`;
export const KEPT_COLUMNS = sql`${KEY_COLUMNS}, version, live, extra, raw`;
export const DENIAL_COLUMNS = sql`${KEY_COLUMNS}, lsm, verdict, permissive, signature, tclass, perms,
  scontext, tcontext, sunlabeled, tunlabeled, access_pid, access_comm, path, name, resolved, port, details,
  inherited, syscall, pid, uid, auid, user, login, exe, cmd`;

export interface KeyRow {
  ms: number;
  host: string;
  serial: number;
  variant: string;
  ordinal: number;
}

export interface KeptRow extends KeyRow {
  version: number;
  live: number;
  extra: string;
  raw: string;
}

// prettier-ignore
type DenialText =
  | 'lsm' | 'signature' | 'tclass' | 'scontext' | 'tcontext' | 'sunlabeled' | 'tunlabeled' | 'access_comm'
  | 'path' | 'name' | 'resolved' | 'syscall' | 'user' | 'login' | 'exe' | 'cmd';

export type DenialRow = KeyRow &
  Pick<Denial, 'verdict' | 'perms' | 'details'> &
  Record<DenialText, string> &
  Record<'permissive' | 'access_pid' | 'inherited' | 'port' | 'pid' | 'uid' | 'auid', number>;

const present = (value: number): number | null => (value < 0 ? null : value);

export function keyOf({ ms, host, serial, variant }: KeyRow): EventKey {
  return { host: host === UNKNOWN_HOST ? null : host, time: ms || null, serial: present(serial), variant };
}

export function parseExtra(extra: string): Extra {
  return extra ? (JSON.parse(extra) as Extra) : { changes: [], gap: null, origin: null, warnings: [] };
}

export function keptOf(row: KeptRow): KeptEvent {
  return { ...keyOf(row), ...parseExtra(row.extra), raw: row.raw };
}

function contextOf(lsm: string, raw: string, unlabeled: string): Context | null {
  if (!raw) return null;
  return lsm === 'selinux' ? { ...parseContext(raw), unlabeled: unlabeled || null } : plainLabel(raw);
}

export function denialOf(row: DenialRow): Denial {
  const key = keyOf(row);
  const id = eventId(key);
  return {
    id: `${id}#${row.ordinal}`,
    eventId: id,
    host: row.host,
    time: isoTime(key.time),
    serial: key.serial,
    lsm: row.lsm,
    verdict: row.verdict,
    permissive: row.permissive < 0 ? null : row.permissive === 1,
    perms: row.perms,
    tclass: row.tclass || null,
    source: contextOf(row.lsm, row.scontext, row.sunlabeled),
    target: contextOf(row.lsm, row.tcontext, row.tunlabeled),
    pid: row.inherited & INHERITED_PID ? null : present(row.access_pid),
    comm: row.inherited & INHERITED_COMM ? null : row.access_comm || null,
    path: row.path || null,
    name: row.name || null,
    port: present(row.port),
    resolvedPath: row.resolved || null,
    details: row.details,
    signature: row.signature,
    syscall: row.syscall || null,
    process: {
      pid: present(row.pid),
      uid: present(row.uid),
      auid: present(row.auid),
      user: row.user || null,
      loginUser: row.login || null,
      exe: row.exe || null,
      title: row.cmd || null,
    },
  };
}
