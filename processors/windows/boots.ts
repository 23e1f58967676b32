// Finds where each boot begins in a host's changes. Audit records carry no boot id, and a boot logs
// `enforcing=1 old_enforcing=0` and a policy load half a minute before systemd logs SYSTEM_BOOT.
import { MINUTE, SECOND } from '../../schema/time.ts';
import type { ChangeRow } from '../../store/alerts/changes.ts';

export interface Boots {
  /** The first change of each boot. */
  starts: Set<ChangeRow>;
  /** What booting itself did. */
  own: Set<ChangeRow>;
}

/** From the first policy load to SYSTEM_BOOT; a file system check or a relabel can come between. */
const LONGEST_BOOT = 10 * MINUTE;
/** The same, where nothing but SYSTEM_BOOT says that a record belongs to a boot. */
const USUAL_BOOT = 3 * MINUTE;
const STATUS_TO_LOAD = 10 * SECOND;
/** An initial RAM disk logs its services before the policy is loaded, but not more than this. */
const EARLY_SERIAL = 250;

/** No login user is behind it, and no program but the one that loads the first policy. */
export function byInit({ auid, pid, exe }: ChangeRow): boolean {
  return auid < 0 && (exe === '' || pid === 1 || /\/(systemd|init|load_policy)$/.test(exe));
}

/** Any root process can write these, so one from a login session is not believed. */
export function isSystem(row: ChangeRow, value: 'boot' | 'shutdown'): boolean {
  return row.kind === 'system' && row.value === value && row.auid < 0;
}

const setsUpPolicy = (row: ChangeRow): boolean =>
  row.witness === 'kernel' && (row.kind === 'mode' || row.kind === 'policy-load') && byInit(row);

/** Its serial is the kernel's. auditd numbers its own records, and what else is kept varies. */
const isNumbered = (row: ChangeRow): boolean => row.serial >= 0 && row.kind !== 'audit';

function loadFollows(rows: readonly ChangeRow[], at: number): boolean {
  const status = rows[at];
  const next = rows
    .slice(at + 1, at + 8)
    .find(({ witness, kind }) => witness === 'kernel' && kind !== 'audit');
  if (status?.kind !== 'mode' || !next) return false;
  return next.kind === 'policy-load' && byInit(next) && next.ms - status.ms <= STATUS_TO_LOAD;
}

/** The boot's records that came before its SYSTEM_BOOT, oldest first. */
function leadingTo(rows: readonly ChangeRow[], at: number, announced: ChangeRow): ChangeRow[] {
  const found: ChangeRow[] = [];
  let serial = announced.serial < 0 ? Infinity : announced.serial;
  for (let row; (row = rows[--at]) && announced.ms - row.ms <= USUAL_BOOT;) {
    if (row.witness !== 'kernel' || row.kind === 'audit') continue;
    if (!setsUpPolicy(row) || row.serial >= serial || found.some(({ kind }) => kind === row.kind)) break;
    found.unshift(row);
    if (row.serial >= 0) serial = row.serial;
  }
  return found;
}

export function findBoots(rows: readonly ChangeRow[]): Boots {
  const boots: Boots = { starts: new Set(), own: new Set() };
  /** The boot that SYSTEM_BOOT has not yet announced. */
  let booting: { start: ChangeRow; loaded: boolean } | null = null;
  let serial = Infinity;
  let bootId = '';
  let bootedSinceId = false;
  const begin = (start: ChangeRow): void => {
    boots.starts.add(start);
    bootedSinceId = true;
  };

  for (const [at, row] of rows.entries()) {
    if (booting && (row.ms - booting.start.ms > LONGEST_BOOT || isSystem(row, 'shutdown'))) booting = null;
    const restarted = isNumbered(row) && row.serial <= serial;

    if (setsUpPolicy(row)) {
      const early = restarted && row.serial <= EARLY_SERIAL;
      const soon = booting && !booting.loaded && row.ms - booting.start.ms <= STATUS_TO_LOAD;
      if (booting && soon && row.kind === 'policy-load') {
        booting.loaded = true;
        boots.own.add(row);
      } else if (early || loadFollows(rows, at)) {
        booting = { start: row, loaded: row.kind === 'policy-load' };
        boots.own.add(row);
        begin(row);
      }
    } else if (isSystem(row, 'boot')) {
      if (!booting || (restarted && !booting.start.boot)) {
        const leading = leadingTo(rows, at, row);
        for (const own of leading) boots.own.add(own);
        begin(leading[0] ?? row);
      }
      boots.own.add(row);
      booting = null;
    } else if (row.boot) {
      if (bootId && row.boot !== bootId && !bootedSinceId) {
        booting = { start: row, loaded: true };
        begin(row);
      }
      bootId = row.boot;
      bootedSinceId = false;
    }
    if (isNumbered(row)) serial = row.serial;
  }
  return boots;
}
