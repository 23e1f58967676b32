import type { Denial, EventJson } from '../../schema/json.ts';
import type { Bucket, FacetValue, SignatureGroup } from '../../store/aggregates.ts';
import type { Columns } from './table.ts';

function outcome({ verdict, permissive }: Denial): string {
  if (verdict === 'granted' || permissive === null) return verdict;
  return permissive ? 'let through' : 'blocked';
}

export const DENIAL_COLUMNS: Columns<Denial> = {
  time: (denial) => denial.time,
  host: (denial) => denial.host,
  outcome,
  comm: (denial) => denial.comm,
  source: (denial) => denial.source?.type,
  perms: (denial) => denial.perms.join(','),
  target: (denial) => `${denial.target?.type ?? '-'}:${denial.tclass ?? '-'}`,
  object: (denial) => denial.path ?? denial.name ?? (denial.port === null ? null : `port ${denial.port}`),
};

function summary(event: EventJson): string | undefined {
  const [access] = event.accesses;
  const [change] = event.changes;
  if (event.gap) return `${event.gap.reason}: ${event.gap.detail}`;
  if (access)
    return `${access.verdict} { ${access.perms.join(' ')} } ${access.path ?? access.name ?? access.tclass ?? ''}`;
  if (change) return [change.kind, change.name, change.value].filter(Boolean).join(' ');
  const text = event.process?.argv?.join(' ') ?? event.paths[0]?.name ?? event.syscall?.name;
  return text ?? /msg='(.*)'/.exec(event.raw)?.[1] ?? event.raw;
}

const MAX_SUMMARY = 160;

export const EVENT_COLUMNS: Columns<EventJson> = {
  time: (event) => event.time,
  host: (event) => event.host,
  serial: (event) => event.serial,
  type: (event) => event.types[0],
  login: (event) => event.process?.loginUser ?? event.process?.auid,
  comm: (event) => event.process?.comm,
  summary: (event) => summary(event)?.replace(new RegExp(`^(.{${MAX_SUMMARY}}).+`, 'su'), '$1…'),
};

export const SIGNATURE_COLUMNS: Columns<SignatureGroup> = {
  count: (group) => group.count,
  permissive: (group) => group.permissive,
  hosts: (group) => group.hostCount,
  stype: (group) => group.stype,
  ttype: (group) => group.ttype,
  tclass: (group) => group.tclass,
  perms: (group) => group.perms.join(','),
  first: (group) => group.first,
  last: (group) => group.last,
};

export const FACET_COLUMNS: Columns<FacetValue> = {
  count: (item) => item.count,
  value: (item) => item.value,
};

export const BUCKET_COLUMNS: Columns<Bucket> = {
  time: (bucket) => bucket.time,
  count: (bucket) => bucket.count,
  permissive: (bucket) => bucket.permissive,
};
