import type { ReactNode } from 'react';
import type { HostAnswer } from '../../../api/routes/hosts.ts';
import type { TimelineAnswer, WindowsAnswer } from '../../../api/routes/windows.ts';
import type { DriftReport } from '../../../schema/drift.ts';
import type { HostMode } from '../../../schema/mode.ts';
import type { Host } from '../../../store/hosts.ts';
import type { HostGap } from '../../../store/search.ts';
import { Badge } from '../components/Badge.tsx';
import { Card, Choice, Facts, Link, Page, Text, Time } from '../components/basics.tsx';
import { HOST, TIMELINE_COLUMNS, WINDOW_COLUMNS } from '../components/columns.tsx';
import { Loaded } from '../components/states.tsx';
import { Table, type Column } from '../components/Table.tsx';
import { useApi } from '../lib/api.ts';
import { useFleet } from '../lib/fleet.ts';
import { counted, duration, number } from '../lib/format.ts';
import { driftLink, evidenceLink, term } from '../lib/links.ts';
import { href, setParams, useParams } from '../lib/location.ts';
import { driftState } from './HostDrift.tsx';

const SHOWN = {
  all: 'All',
  enforcing: 'Enforcing',
  lax: 'Not enforcing',
  unknown: 'Mode unknown',
  silent: 'Silent',
};

export function isShown(show: string, { mode, silent }: Host): boolean {
  if (show === 'lax') return mode === 'permissive' || mode === 'disabled';
  return show === 'all' || (show === 'silent' ? silent : mode === show);
}

export function Hosts(): ReactNode {
  const { show = 'all', name = '' } = useParams();
  const drift = new Map(useApi<DriftReport>('drift').data?.hosts.map((host) => [host.host, host]));
  const columns: Column<Host>[] = [
    { ...HOST, width: undefined },
    { head: 'Mode', width: 7.5, cell: ({ mode }) => <Badge>{mode ?? 'unknown'}</Badge> },
    { head: 'Policy', minor: true, cell: ({ host }) => <Text>{drift.get(host)?.group}</Text> },
    {
      head: 'Drift',
      width: 6.5,
      cell: ({ host }) => {
        const found = drift.get(host);
        return found ? <Link to={driftLink(host)}>{driftState(found)}</Link> : <Text>{null}</Text>;
      },
    },
    {
      head: 'Collector',
      width: 6.5,
      cell: ({ status }) => <Badge>{status === 'log-only' ? 'none' : status}</Badge>,
    },
    { head: 'Last seen', width: 12.5, cell: ({ lastSeen }) => <Time at={lastSeen} /> },
    {
      head: 'Lag',
      width: 5.5,
      numeric: true,
      minor: true,
      cell: ({ lagMs }) => <Text>{lagMs === null ? null : duration(lagMs)}</Text>,
    },
    {
      head: 'Gaps',
      width: 4.5,
      numeric: true,
      cell: ({ host, gaps }) => (
        <Link to={evidenceLink({ scope: 'events', q: `${term('host', host)} gap:*` })}>{number(gaps)}</Link>
      ),
    },
  ];
  const actions = (
    <>
      <input
        className="filter"
        type="search"
        aria-label="Filter by name"
        placeholder="Filter by name"
        defaultValue={name}
        onChange={({ target }) => setParams({ name: target.value })}
      />
      <Choice<string>
        label="Show"
        value={show}
        options={SHOWN}
        onChange={(next) => setParams({ show: next })}
      />
    </>
  );
  return (
    <Page title="Hosts" actions={actions}>
      <Loaded query={useFleet()}>
        {(hosts) => {
          const shown = hosts.filter((host) => isShown(show, host) && host.host.includes(name));
          return (
            <Card title={counted(shown.length, 'host')} flush>
              <Table label="Hosts" items={shown} columns={columns} empty="No hosts here." />
            </Card>
          );
        }}
      </Loaded>
    </Page>
  );
}

const GAP_COLUMNS: Column<HostGap>[] = [
  { head: 'From', width: 13.25, cell: ({ from }) => <Time at={from} /> },
  { head: 'To', width: 12.5, cell: ({ to }) => <Time at={to} /> },
  { head: 'Why', cell: ({ reason, detail }) => <Text>{`${reason}: ${detail}`}</Text> },
];

export function OneHost(): ReactNode {
  const { name = '' } = useParams();
  const [mode] = useApi<{ items: HostMode[] }>('modes', { host: name }).data?.items ?? [];
  const timeline = useApi<TimelineAnswer>('timeline', { host: name });
  const windows = useApi<WindowsAnswer>('windows', { host: name });
  const q = term('host', name);
  const links = (
    <>
      <Link to={href('/denials', { q })}>Its denials</Link>
      <Link to={href('/events', { q })}>Its events</Link>
      <Link to={href('/alerts', { host: name, status: 'all' })}>Its alerts</Link>
      <Link to={driftLink(name)}>Its drift</Link>
    </>
  );
  return (
    <Page title={name} actions={links}>
      <Loaded query={useApi<HostAnswer>(`hosts/${encodeURIComponent(name)}`)}>
        {(host) => (
          <div className="stack">
            <Card title="State">
              <Facts
                items={{
                  Mode: <Badge>{mode?.mode ?? 'unknown'}</Badge>,
                  Since: mode?.since && <Time at={mode.since} exact />,
                  'Configured mode': mode?.configured,
                  'Last seen': <Time at={host.lastSeen} />,
                  Collector:
                    host.status === 'log-only' ? (
                      <span>None; its logs were imported</span>
                    ) : (
                      <Badge>{host.status}</Badge>
                    ),
                  Version: host.version,
                  Sources: host.sources.join(', '),
                  Lag: host.lagMs !== null && duration(host.lagMs),
                  'Machine id': host.machineId,
                }}
              />
            </Card>
            <Card title="Timeline" flush>
              <Loaded query={timeline}>
                {({ items }) => (
                  <Table
                    label="Timeline"
                    items={items}
                    columns={TIMELINE_COLUMNS}
                    empty="No change of mode, boolean or policy was seen."
                    short
                  />
                )}
              </Loaded>
            </Card>
            <Card title="Permissive windows" flush>
              <Loaded query={windows}>
                {({ items }) => (
                  <Table label="Windows" items={items} columns={WINDOW_COLUMNS} empty="None." short />
                )}
              </Loaded>
            </Card>
            <Card title="Gaps in collection" flush>
              <Table
                label="Gaps"
                items={host.recentGaps}
                columns={GAP_COLUMNS}
                empty="None is known."
                short
              />
            </Card>
          </div>
        )}
      </Loaded>
    </Page>
  );
}
