// The columns of the tables that stand on several pages.
import type { ReactNode } from 'react';
import type { Alert } from '../../../schema/alert.ts';
import type { Access } from '../../../schema/event.ts';
import type { Denial, EventJson } from '../../../schema/json.ts';
import type { ModeWindow, TimelineEntry } from '../../../schema/mode.ts';
import type { Signature } from '../../../schema/signature.ts';
import { actorName, duration, number } from '../lib/format.ts';
import { alertLink, denialLink, eventLink, evidenceLink, hostLink, windowLink } from '../lib/links.ts';
import { Badge, outcomeOf } from './Badge.tsx';
import { Link, Text, Time } from './basics.tsx';
import type { Column } from './Table.tsx';

export function objectOf({ path, resolvedPath, name, port, details }: Access): string | null {
  return (
    path ??
    name ??
    resolvedPath ??
    (port === null ? (details.capability ?? details.member ?? null) : `port ${port}`)
  );
}

export const signatureText = ({ stype, ttype, tclass, perms }: Signature): string =>
  `${stype} → ${ttype || '–'}:${tclass} { ${perms.join(' ')} }`;

export function HostLink({ name }: { name: string | null }): ReactNode {
  if (name === null) return <span className="faint">fleet</span>;
  return (
    <Link to={hostLink(name)}>
      <Text>{name}</Text>
    </Link>
  );
}

export const HOST: Column<{ host: string | null }> = {
  head: 'Host',
  width: 7,
  cell: ({ host }) => <HostLink name={host} />,
};

function timeColumn<Item>(
  head: string,
  at: (item: Item) => string | null,
  to: (item: Item) => string,
): Column<Item> {
  return {
    head,
    width: 15,
    cell: (item) => (
      <Link to={to(item)}>
        <Time at={at(item)} exact />
      </Link>
    ),
  };
}

export const DENIAL_COLUMNS: Column<Denial>[] = [
  timeColumn(
    'Time',
    ({ time }) => time,
    ({ id }) => denialLink(id),
  ),
  HOST,
  { head: 'Outcome', width: 8, cell: (denial) => <Badge>{outcomeOf(denial)}</Badge> },
  { head: 'Source', width: 8, minor: true, cell: ({ source }) => <Text mono>{source?.type}</Text> },
  { head: 'Permission', width: 7.5, cell: ({ perms }) => <Text mono>{perms.join(' ')}</Text> },
  {
    head: 'Target',
    width: 13,
    minor: true,
    cell: ({ target, tclass }) => <Text mono>{`${target?.type ?? '–'}:${tclass ?? '–'}`}</Text>,
  },
  { head: 'Object', cell: (denial) => <Text mono>{objectOf(denial)}</Text> },
];

function summaryOf({
  accesses: [access],
  changes: [change],
  gap,
  process,
  paths,
  syscall,
  raw,
}: EventJson): string {
  if (gap) return `${gap.reason}: ${gap.detail}`;
  if (access)
    return `${access.verdict} { ${access.perms.join(' ')} } ${objectOf(access) ?? access.tclass ?? ''}`;
  if (change) return [change.kind, change.name, change.value].filter(Boolean).join(' ');
  return (
    process?.argv?.join(' ') ??
    paths[0]?.name ??
    syscall?.name ??
    raw.replace(/^.*?(msg='|\): (?!.*msg='))/, '')
  ).slice(0, 300);
}

export const EVENT_COLUMNS: Column<EventJson>[] = [
  timeColumn(
    'Time',
    ({ time }) => time,
    ({ id }) => eventLink(id),
  ),
  { ...HOST, cell: ({ host }) => <HostLink name={host ?? 'unknown'} /> },
  { head: 'Type', width: 9.5, cell: ({ types }) => <Text mono>{types[0]}</Text> },
  {
    head: 'Login',
    width: 5,
    minor: true,
    cell: ({ process }) => <Text>{process?.loginUser ?? process?.auid}</Text>,
  },
  { head: 'Command', width: 8, minor: true, cell: ({ process }) => <Text mono>{process?.comm}</Text> },
  { head: 'What', cell: (event) => <Text mono>{summaryOf(event)}</Text> },
];

export const SEVERITY: Column<Alert> = {
  head: 'Severity',
  width: 7.25,
  cell: ({ severity }) => <Badge>{severity}</Badge>,
};

export const ALERT_SUMMARY: Column<Alert> = {
  head: 'Alert',
  cell: ({ key, summary }) => (
    <Link to={alertLink(key)}>
      <Text>{summary}</Text>
    </Link>
  ),
};

export const WINDOW_COLUMNS: Column<ModeWindow>[] = [
  timeColumn(
    'Opened',
    ({ start }) => start,
    ({ id }) => windowLink(id),
  ),
  HOST,
  {
    head: 'Lasted',
    width: 5.75,
    cell: ({ durationMs }) => (durationMs === null ? <Badge>open</Badge> : duration(durationMs)),
  },
  { head: 'By', cell: ({ actor }) => <Text>{actorName(actor)}</Text> },
  {
    head: 'Let through',
    width: 7,
    numeric: true,
    cell: ({ allowed, search }) => <Link to={evidenceLink(search)}>{number(allowed)}</Link>,
  },
];

export const TIMELINE_COLUMNS: Column<TimelineEntry>[] = [
  timeColumn(
    'Time',
    ({ time }) => time,
    ({ eventId, host, time }) =>
      eventId ? eventLink(eventId) : evidenceLink({ scope: 'events', q: `host:"${host}"`, to: time }),
  ),
  { head: 'Kind', width: 7, cell: ({ kind }) => kind },
  { head: 'What', cell: ({ summary }) => <Text>{summary}</Text> },
];
