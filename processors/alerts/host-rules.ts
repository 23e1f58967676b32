// The built-in rules on a host's state changes. Each gives all of its alerts from the host's whole history.
import type { AlertSearch } from '../../schema/alert.ts';
import { isoTime } from '../../schema/json.ts';
import type { Actor } from '../../schema/mode.ts';
import { MINUTE, SECOND } from '../../schema/time.ts';
import type { ChangeRow } from '../../store/alerts/changes.ts';
import type { Finding } from '../../store/alerts/records.ts';
import { letThroughSearch } from '../../store/alerts/windows.ts';
import { quoteValue } from '../../store/query/syntax.ts';
import { isSystem } from '../windows/boots.ts';
import { anyBetween } from '../windows/echoes.ts';
import { actorOf, eventIdOf, isReading, type History } from '../windows/history.ts';
import { byWhom } from '../windows/timeline.ts';
import type { Window } from '../windows/windows.ts';
import { builtIn, type BuiltInName, type Tuning } from './built-in.ts';
import { idOf } from './reconcile.ts';

/** A finding less what every one of its rule has. `name` tells it from the rule's others on the host. */
type Draft = Omit<Finding, 'id' | 'rule' | 'severity' | 'attack' | 'host'> & { name: (string | number)[] };
type HostRule = (history: History, windows: readonly Window[]) => Draft[];

/** A service that is back within this long was restarted, and rules added within it were reloaded. */
const RESTART = 10 * SECOND;
const NEAR_BOOT = 2 * MINUTE;

function detailsOf(parts: Record<string, string | number | null | undefined>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(parts).flatMap(([name, value]) => (value || value === 0 ? [[name, String(value)]] : [])),
  );
}

const actorDetails = ({ auid, name, exe }: Actor) => ({ auid, user: name, exe });

function occurrence(row: ChangeRow, what: string, details = {}, last = row): Draft {
  const actor = actorOf(row);
  const q = `host:${quoteValue(row.host)} change:${row.kind}`;
  const search: AlertSearch = { scope: 'events', q, from: isoTime(row.ms), to: isoTime(last.ms + 1) };
  return {
    name: [row.ms, row.serial, row.variant, row.name],
    subject: JSON.stringify([row.host, row.name]),
    kind: 'occurrence',
    first: row.ms,
    last: last.ms,
    ended: 0,
    live: last.live ? last.ms : 0,
    summary: `${what} on ${row.host}${byWhom(actor)}`,
    details: detailsOf({ ...details, ...actorDetails(actor), event: eventIdOf(row) }),
    search: isReading(row) ? null : search,
  };
}

function condition(row: ChangeRow, what: string, end: ChangeRow | null | undefined, details = {}): Draft {
  return { ...occurrence(row, what, details), kind: 'condition', ended: end?.ms ?? 0 };
}

/** Each row that begins a state, with the first that ends it. */
function spells(
  rows: readonly ChangeRow[],
  begins: (row: ChangeRow) => boolean,
  ends: (row: ChangeRow) => boolean,
): { start: ChangeRow; end?: ChangeRow }[] {
  const found: { start: ChangeRow; end?: ChangeRow }[] = [];
  for (const row of rows) {
    const open = found.at(-1);
    if (open && !open.end && ends(row)) open.end = row;
    if ((!open || open.end) && begins(row)) found.push({ start: row });
  }
  return found;
}

const isAudit = (row: ChangeRow, name: string, value = row.value): boolean =>
  row.kind === 'audit' && row.name === name && row.value === value;

/** DAEMON_END gives systemd, which sends the signal, the login user 0. */
const bySystem = ({ auid, pid }: ChangeRow): boolean => auid < 0 || pid === 1;

function isPartOfReboot({ rows, boots }: History, row: ChangeRow): boolean {
  const isReboot = (other: ChangeRow): boolean =>
    boots.starts.has(other) || boots.own.has(other) || isSystem(other, 'shutdown');
  return bySystem(row) && anyBetween(rows, row.ms - NEAR_BOOT, row.ms + NEAR_BOOT, isReboot);
}

const enforcementOff: HostRule = ({ host }, windows) =>
  windows.map(({ record, period }) => {
    const { id, start, end, actor, endActor, openedBy, closedBy } = record;
    const lasted = end && `${(end.ms - start.ms) / SECOND} s`;
    return {
      name: [id],
      subject: host,
      kind: 'condition',
      first: start.ms,
      last: start.ms,
      ended: end?.ms ?? 0,
      live: period.live,
      summary: record.startInferred
        ? `${host} was found permissive`
        : `${host} was set to permissive${byWhom(actor)}`,
      details: detailsOf({
        ...actorDetails(actor),
        window: id,
        event: record.startEvent,
        openedBy,
        closedBy,
        lasted,
        restored: endActor && byWhom(endActor).trim(),
      }),
      search: letThroughSearch(record),
      tentative: period.opened?.witness !== 'kernel',
    };
  });

const selinuxDisabled: HostRule = ({ periods }) =>
  periods.flatMap(({ mode, opened, closed, live }) =>
    mode === 'disabled' && opened ? { ...condition(opened, 'SELinux is disabled', closed), live } : [],
  );

const STRENGTH = ['disabled', 'permissive', 'enforcing'];

/** A host that runs weaker than it is configured already has an alert for that. */
const modeMismatch: HostRule = ({ rows }) => {
  const weaker = ({ value, configured }: ChangeRow): boolean =>
    configured !== '' && STRENGTH.indexOf(configured) < STRENGTH.indexOf(value);
  const snapshots = rows.filter(({ witness }) => witness === 'snapshot');
  return spells(snapshots, weaker, (row) => !weaker(row)).map(({ start, end }) => {
    const { value: running, configured } = start;
    return condition(start, `SELinux is ${running} but configured to be ${configured}`, end, {
      running,
      configured,
    });
  });
};

const policyLoaded: HostRule = ({ rows, boots }) =>
  rows
    .filter((row) => row.kind === 'policy-load' && !boots.own.has(row))
    .map((row) => occurrence(row, 'A policy was loaded'));

const booleanChanged: HostRule = ({ rows }) =>
  rows
    .filter(({ kind }) => kind === 'boolean')
    .map((row) =>
      occurrence(row, `${row.name} was ${row.value === 'on' ? 'enabled' : 'disabled'}`, {
        boolean: row.name,
        value: row.value,
      }),
    );

const auditdStopped: HostRule = (history) => {
  const back = (row: ChangeRow): boolean =>
    isAudit(row, 'daemon', 'started') || history.boots.starts.has(row);
  return spells(
    history.rows,
    (row) => isAudit(row, 'daemon', 'stopped') && !isPartOfReboot(history, row),
    back,
  )
    .filter(({ start, end }) => !(bySystem(start) && end && end.ms - start.ms <= RESTART))
    .map(({ start, end }) => condition(start, 'auditd was stopped', end));
};

const auditDisabled: HostRule = (history) => {
  const off = (row: ChangeRow): boolean => isAudit(row, 'enabled', '0') && row.previous !== '0';
  // The kernel does not log being enabled, but auditd enables it when it starts.
  const back = (row: ChangeRow): boolean =>
    (isAudit(row, 'enabled') && row.value !== '0') ||
    isAudit(row, 'daemon', 'started') ||
    history.boots.starts.has(row);
  return spells(history.rows, (row) => off(row) && !isPartOfReboot(history, row), back)
    .filter(({ start, end }) => !(bySystem(start) && end && end.ms - start.ms <= RESTART))
    .map(({ start, end }) => condition(start, 'Auditing was disabled', end));
};

const auditRulesRemoved: HostRule = (history) => {
  const sweeps: { first: ChangeRow; last: ChangeRow; lost: number }[] = [];
  for (const row of history.rows.filter((other) => isAudit(other, 'rule'))) {
    const latest = sweeps.at(-1);
    const sweep = latest && row.ms - latest.last.ms <= RESTART ? latest : undefined;
    if (sweep && row.value === 'added') sweep.lost--;
    else if (sweep) Object.assign(sweep, { last: row, lost: sweep.lost + 1 });
    else if (row.value === 'removed') sweeps.push({ first: row, last: row, lost: 1 });
  }
  return sweeps
    .filter(({ first, lost }) => lost > 0 && !isPartOfReboot(history, first))
    .map(({ first, last, lost }) =>
      occurrence(
        first,
        `${lost === 1 ? 'An audit rule was' : `${lost} audit rules were`} removed`,
        { rules: lost },
        last,
      ),
    );
};

const HOST_RULES = new Map<BuiltInName, HostRule>([
  ['enforcement-off', enforcementOff],
  ['selinux-disabled', selinuxDisabled],
  ['mode-mismatch', modeMismatch],
  ['policy-loaded', policyLoaded],
  ['boolean-changed', booleanChanged],
  ['auditd-stopped', auditdStopped],
  ['audit-disabled', auditDisabled],
  ['audit-rules-removed', auditRulesRemoved],
]);

export function enabledHostRules(tuning: Tuning): BuiltInName[] {
  return [...HOST_RULES.keys()].filter((name) => builtIn(name, tuning).enabled);
}

export function hostFindings(history: History, windows: readonly Window[], tuning: Tuning): Finding[] {
  const { host } = history;
  const findings = enabledHostRules(tuning).flatMap((rule) => {
    const { severity, attack } = builtIn(rule, tuning);
    const drafts = HOST_RULES.get(rule)?.(history, windows) ?? [];
    return drafts.map(({ name, ...draft }) => ({
      ...draft,
      id: idOf(rule, host, ...name),
      rule,
      severity,
      attack,
      host,
    }));
  });
  // An event can hold the same record twice.
  return [...new Map(findings.map((finding) => [finding.id, finding])).values()];
}
