import type { ReactNode } from 'react';
import type { AlertsAnswer } from '../../../api/routes/alerts.ts';
import type { NewSignaturesAnswer } from '../../../api/routes/rules.ts';
import type { WindowsAnswer } from '../../../api/routes/windows.ts';
import type { Alert, NewSignature, Severity } from '../../../schema/alert.ts';
import type { DriftReport } from '../../../schema/drift.ts';
import type { ModeWindow } from '../../../schema/mode.ts';
import type { Histogram } from '../../../store/aggregates.ts';
import { Card, Link, Page, Text, Time } from '../components/basics.tsx';
import { ALERT_SUMMARY, SEVERITY, signatureText, WINDOW_COLUMNS } from '../components/columns.tsx';
import { HistogramChart } from '../components/HistogramChart.tsx';
import { Failure, Loaded } from '../components/states.tsx';
import { Table, type Column } from '../components/Table.tsx';
import { TimePicker } from '../components/TimePicker.tsx';
import { useApi } from '../lib/api.ts';
import { useFleet } from '../lib/fleet.ts';
import { actorName, number } from '../lib/format.ts';
import { evidenceLink, term } from '../lib/links.ts';
import { href, navigate, useParams, type Params } from '../lib/location.ts';
import { SignatureTable } from '../search/results.tsx';
import { isShown } from './Hosts.tsx';

const ROWS = 6;

/** `trouble` marks a number that should be zero. */
function Tile({
  label,
  count,
  to,
  trouble,
}: {
  label: string;
  count: number | undefined;
  to: string;
  trouble?: boolean;
}): ReactNode {
  const alarming = trouble && Boolean(count);
  return (
    <Link to={to} className={`card tile ${alarming ? 'bad' : ''}`}>
      <strong>
        {count === undefined ? '…' : number(count)}
        {alarming && <span aria-hidden="true">▲</span>}
      </strong>
      {label}
    </Link>
  );
}

const NEW_COLUMNS: Column<NewSignature>[] = [
  {
    head: 'Signature',
    cell: (item) => (
      <Link to={evidenceLink({ scope: 'denials', q: term('signature', item.signature) })}>
        <Text mono>{signatureText(item)}</Text>
      </Link>
    ),
  },
  { head: 'First seen', width: 13.25, cell: ({ time }) => <Time at={time} /> },
];

const BRIEF_WINDOW_COLUMNS = WINDOW_COLUMNS.map((column) =>
  column.head === 'By'
    ? { ...column, cell: ({ actor }: ModeWindow) => <Text>{actor.name ?? actorName(actor)}</Text> }
    : column,
);

const GRAVITY: Severity[] = ['critical', 'high', 'medium', 'low', 'info'];

const gravest = (alerts: Alert[]): Alert[] =>
  alerts.toSorted((a, b) => GRAVITY.indexOf(a.severity) - GRAVITY.indexOf(b.severity)).slice(0, ROWS);

const zoom = (period: Params): void => navigate(href('/denials', { ...period, known: 'show' }));

export function Overview(): ReactNode {
  const { from, to } = useParams();
  const [period, live] = [
    { from, to },
    { every: 30, keep: true },
  ];
  const fleet = useFleet();
  const drift = useApi<DriftReport>('drift', undefined, { every: 120 });
  const alerts = useApi<AlertsAnswer>('alerts', { status: 'firing', limit: 200 }, live);
  const open = useApi<WindowsAnswer>('windows', { open: true, limit: ROWS }, live);
  const recent = useApi<WindowsAnswer>('windows', { ...period, limit: ROWS }, live);
  const histogram = useApi<Histogram>('denials/histogram', { ...period, buckets: 120 }, live);
  const signatures = useApi<NewSignaturesAnswer>('signatures/new', { ...period, limit: ROWS }, live);
  const hosts = (label: string, show: string, trouble = false): ReactNode => (
    <Tile
      label={label}
      count={fleet.data?.filter((host) => isShown(show, host)).length}
      to={href('/hosts', { show })}
      trouble={trouble}
    />
  );
  // A window that is still open matters, however long ago it began.
  const windows = [
    ...new Map(
      [...(open.data?.items ?? []), ...(recent.data?.items ?? [])].map((one) => [one.id, one]),
    ).values(),
  ].slice(0, ROWS);
  const search = (q: string): string => evidenceLink({ scope: 'denials', q, from, to });

  return (
    <Page title="Overview" actions={<TimePicker />}>
      <Failure error={fleet.error ?? drift.error ?? open.error} />
      <div className="tiles">
        {hosts('Hosts enforcing', 'enforcing')}
        {hosts('Not enforcing', 'lax', true)}
        {hosts('Mode unknown', 'unknown')}
        <Tile label="Alerts firing" count={alerts.data?.total} to="/alerts?status=firing" trouble />
        <Tile
          label="Hosts drifted"
          count={drift.data?.hosts.filter((host) => host.drifted).length}
          to="/drift"
          trouble
        />
        {hosts('Collectors silent', 'silent', true)}
      </div>
      <Card
        title="Denials over time"
        actions={
          <>
            <Link to={search('-permissive:true')}>Search the blocked</Link>
            <Link to={search('permissive:true')}>Search those let through</Link>
          </>
        }
      >
        <Loaded query={histogram}>
          {(data) => <HistogramChart histogram={data} noun="denial" onSelect={zoom} />}
        </Loaded>
      </Card>
      <div className="pair">
        <Card title="Firing" actions={<Link to="/alerts">All alerts</Link>} flush>
          <Loaded query={alerts}>
            {({ items }) => (
              <Table
                label="Firing alerts"
                items={gravest(items)}
                columns={[SEVERITY, ALERT_SUMMARY]}
                empty="Nothing is firing."
              />
            )}
          </Loaded>
        </Card>
        <Card
          title="Permissive windows"
          actions={<Link to="/windows?open=true">{number(open.data?.total ?? 0)} open now</Link>}
          flush
        >
          <Loaded query={recent}>
            {() => (
              <Table
                label="Permissive windows"
                items={windows}
                columns={BRIEF_WINDOW_COLUMNS}
                empty="No host is known to have been permissive."
              />
            )}
          </Loaded>
        </Card>
        <Card
          title="Top signatures"
          actions={<Link to={href('/denials', { ...period, view: 'grouped' })}>All signatures</Link>}
          flush
        >
          <SignatureTable filter={{ ...period, q: 'known:false' }} view={period} limit={ROWS} brief />
        </Card>
        <Card title="Newest signatures" flush>
          <Loaded query={signatures}>
            {({ items }) => (
              <Table
                label="Newest signatures"
                items={items}
                columns={NEW_COLUMNS}
                empty="None in this period."
              />
            )}
          </Loaded>
        </Card>
      </div>
    </Page>
  );
}
