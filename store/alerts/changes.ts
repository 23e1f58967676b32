// Each host's state changes, copied out of the events table so that its whole history is a few rows to read.
import type { Change } from '../../schema/event.ts';
import type { Mode, Witness } from '../../schema/mode.ts';
import { MINUTE } from '../../schema/time.ts';
import { insertJson, type Connection, type QueryLimits } from '../connection.ts';
import { sql } from '../sql.ts';
import { eventsOf, MS, stampsOf, type Insert } from './inserts.ts';

/** An absent value is '' or -1. */
export interface ChangeRow {
  host: string;
  ms: number;
  serial: number;
  variant: string;
  live: number;
  /** `kernel` stands for every audit record that is not a notice. */
  witness: Exclude<Witness, 'reboot'>;
  kind: Change['kind'];
  name: string;
  value: string;
  previous: string;
  auid: number;
  login: string;
  pid: number;
  exe: string;
  domain: string;
  boot: string;
  configured: string;
}

/** The mode that a host was found in. */
export interface Observation {
  host: string;
  time: number;
  witness: 'heartbeat' | 'snapshot';
  mode: Mode;
  configured?: Mode | null;
  bootId?: string | null;
  live: boolean;
}

const COLUMNS = sql`host, ms, serial, variant, live, witness, kind, name, value, previous,
  auid, login, pid, exe, domain, boot, configured`;

export function copyChanges(db: Connection, inserts: readonly Insert[]): Promise<void> {
  return db.command(sql`
    INSERT INTO changes (${COLUMNS}, position, version, stored)
    SELECT host, ms, serial, variant, live, witness, change.kind, change.name, change.value, change.previous,
      auid, login, pid, exe, domain, if(witness = 'collector', parsed.origin.bootId, ''), '', position, version, stamp
    FROM (
      SELECT host, ${MS} AS ms, serial, variant, live, auid, login, pid, exe, version,
        toUnixTimestamp64Milli(stored) AS stamp, splitByChar(':', subj)[3] AS domain,
        JSONExtract(extra, 'Tuple(
          changes Array(Tuple(kind String, lsm String, notice Bool, name String, value String, previous String)),
          origin Tuple(source String, selfReported Bool, bootId String))') AS parsed
      FROM events WHERE notEmpty(changes) AND ${eventsOf(inserts)} AND ms > 0)
    ARRAY JOIN parsed.changes AS change, arrayEnumerate(parsed.changes) AS position
    WHERE (multiIf(
        parsed.origin.selfReported, 'process',
        NOT change.notice, 'kernel',
        parsed.origin.source = 'selinux', 'collector',
        'process') AS witness) = 'kernel' AND change.lsm IN ('', 'selinux')
      OR change.kind = 'mode' AND change.lsm IN ('', 'selinux')`);
}

export function writeObservations(db: Connection, observations: readonly Observation[]): Promise<void> {
  const stored = Date.now();
  const rows = observations.map(({ host, time, witness, mode, configured, bootId, live }) => ({
    host,
    ms: time,
    serial: -1,
    variant: witness,
    version: Number(live),
    stored,
    live: Number(live),
    witness,
    kind: 'mode',
    value: mode,
    configured: configured ?? '',
    boot: bootId ?? '',
    auid: -1,
    pid: -1,
  }));
  return insertJson(db, 'changes', rows);
}

/** journald sets auditing on or off whenever it starts, and auditd then sets it again. */
const BY_JOURNALD = sql`(kind = 'audit' AND name = 'enabled' AND auid < 0
  AND (domain = 'syslogd_t' OR endsWith(exe, '/systemd-journald')))`;

/** Without one of these a host has no window, mode or alert, whatever else it logs. */
const NOTABLE = sql`(kind IN ('mode', 'policy-load', 'boolean')
  OR kind = 'audit' AND value IN ('stopped', '0', 'removed') AND NOT ${BY_JOURNALD})`;

/** The hosts whose windows or alerts these inserts can alter. */
export async function hostsTouched(db: Connection, inserts: readonly Insert[]): Promise<string[]> {
  const earliest = inserts
    .flatMap(({ spans }) => spans)
    .reduce((least, { first }) => Math.min(least, first), 2 ** 52);
  const rows = await db.rows<{ host: string }>(sql`
    SELECT DISTINCT host FROM (
      SELECT host FROM changes
      WHERE ${NOTABLE} AND host IN (SELECT host FROM changes WHERE stored IN ${stampsOf(inserts)})
      UNION ALL
      SELECT host FROM windows WHERE backdated AND end >= ${earliest}) ORDER BY host`);
  return rows.map(({ host }) => host);
}

/** What the kernel recorded by `time` that drift can stem from, or that undoes it. In order of host and time. */
export function readCauses(db: Connection, hosts: readonly string[], time: number): Promise<ChangeRow[]> {
  const wanted = sql`(kind IN ('mode', 'policy-load', 'boolean') OR kind = 'system' AND value = 'shutdown')
    AND witness = 'kernel' AND ms <= ${time}`;
  // Their keys are found first, so that FINAL reads little else.
  return db.rows<ChangeRow>(sql`
    SELECT ${COLUMNS} FROM changes FINAL
    WHERE ${wanted} AND (host, ms) IN (SELECT host, ms FROM changes WHERE ${wanted} AND host IN ${hosts})
    ORDER BY host, ms, serial, variant, position`);
}

/** In order of host and time. Audit rules that were added matter only beside a removal, unless `all` are asked for. */
export function readChanges(
  db: Connection,
  hosts: readonly string[],
  { all = false, limits = {} as QueryLimits } = {},
): Promise<ChangeRow[]> {
  const minute = sql`intDiv(ms, ${MINUTE})`;
  const needed = sql`kind NOT IN ('config', 'role', 'relabel') AND NOT ${BY_JOURNALD}
    AND (kind != 'audit' OR value != 'added' OR (host, ${minute}) IN (
      SELECT host, ${minute} + arrayJoin([0, 1]) FROM changes WHERE host IN ${hosts} AND value = 'removed'))`;
  return db.rows<ChangeRow>(
    sql`SELECT ${COLUMNS} FROM changes FINAL WHERE host IN ${hosts} AND ${all ? sql`1` : needed}
      ORDER BY host, ms, serial, variant, position`,
    limits,
  );
}
