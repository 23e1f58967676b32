import { useMemo, type ReactNode } from 'react';
import type { WindowsAnswer } from '../../../api/routes/windows.ts';
import type { ModeWindow } from '../../../schema/mode.ts';
import { Badge } from '../components/Badge.tsx';
import { Card, Facts, Link, Page, Text, Time } from '../components/basics.tsx';
import { DENIAL_COLUMNS, HOST, HostLink, WINDOW_COLUMNS } from '../components/columns.tsx';
import { Loaded } from '../components/states.tsx';
import { Table, type Column } from '../components/Table.tsx';
import { TimePicker } from '../components/TimePicker.tsx';
import { useApi } from '../lib/api.ts';
import { actorName, counted, duration, visible } from '../lib/format.ts';
import { eventLink, evidenceLink, windowLink } from '../lib/links.ts';
import { useParams } from '../lib/location.ts';
import { PagedTable } from '../search/results.tsx';

interface Lane {
  host: string;
  windows: ModeWindow[];
}

/** One lane for each host. An open window runs off the right edge. */
function Lanes({ windows }: { windows: ModeWindow[] }): ReactNode {
  const { lanes, from, to } = useMemo(() => {
    const byHost = new Map<string, Lane>();
    for (const one of windows)
      byHost.set(one.host, { host: one.host, windows: [...(byHost.get(one.host)?.windows ?? []), one] });
    const times = windows.flatMap(({ start, end }) => [Date.parse(start), Date.parse(end ?? start)]);
    const [first, last] = [Math.min(...times), Math.max(...times)];
    const margin = Math.max(1000, (last - first) / 8);
    return { lanes: [...byHost.values()], from: first - margin / 4, to: last + margin };
  }, [windows]);
  const percent = (time: string | null): number =>
    time ? ((Date.parse(time) - from) / (to - from)) * 100 : 100;
  const bar = ({ id, host, start, end, actor }: ModeWindow): ReactNode => {
    const label = visible(
      `${host}, from ${start} ${end ? `to ${end}` : 'and still open'}, by ${actorName(actor)}`,
    );
    const style = { left: `${percent(start)}%`, width: `${percent(end) - percent(start)}%` };
    return (
      <Link
        key={id}
        to={windowLink(id)}
        className={end ? 'bar' : 'bar open'}
        style={style}
        aria-label={label}
        title={label}
      />
    );
  };
  const columns: Column<Lane>[] = [
    HOST,
    {
      head: 'Permissive (striped while still open)',
      cell: (lane) => <div className="lane">{lane.windows.map(bar)}</div>,
    },
  ];
  return (
    <>
      <Table label="Windows by host" items={lanes} columns={columns} empty="" short />
      <div className="lane-axis">
        <Time at={new Date(from).toISOString()} />
        <Time at={new Date(to).toISOString()} />
      </div>
    </>
  );
}

export function Windows(): ReactNode {
  const { from, to, open } = useParams();
  const windows = useApi<WindowsAnswer>('windows', { from, to, open, limit: 10_000 }, { every: 30 });
  return (
    <Page title={open ? 'Open permissive windows' : 'Permissive windows'} actions={<TimePicker />}>
      <Loaded query={windows}>
        {({ items, total }) => (
          <div className="stack">
            {items.length > 0 && (
              <Card title="Across hosts" flush>
                <Lanes windows={items} />
              </Card>
            )}
            <Card
              title={`${total > items.length ? `The newest ${items.length} of ` : ''}${counted(total, 'window')}`}
              flush
            >
              <Table
                label="Windows"
                items={items}
                columns={WINDOW_COLUMNS}
                empty="No host is known to have been permissive in this period."
              />
            </Card>
          </div>
        )}
      </Loaded>
    </Page>
  );
}

function Edge({ at, inferred, event }: { at: string; inferred: boolean; event: string | null }): ReactNode {
  const time = <Time at={at} exact />;
  return (
    <>
      {event ? <Link to={eventLink(event)}>{time}</Link> : time}{' '}
      {inferred && '(inferred: the change itself was not seen)'}
    </>
  );
}

export function OneWindow(): ReactNode {
  const route = `windows/${encodeURIComponent(useParams().id ?? '')}`;
  return (
    <Page title="Permissive window">
      <Loaded query={useApi<ModeWindow>(route)}>
        {(one) => (
          <div className="stack">
            <section className="card card-body stack" aria-label="Summary">
              <p className="sentence">
                <HostLink name={one.host} />{' '}
                {one.durationMs === null
                  ? 'is still permissive, and has'
                  : `was permissive for ${duration(one.durationMs)}, and`}{' '}
                let {counted(one.allowed, 'denial')} through.
              </p>
              <Facts
                items={{
                  Opened: <Edge at={one.start} inferred={one.startInferred} event={one.startEvent} />,
                  'Opened by': <Text>{actorName(one.actor)}</Text>,
                  Closed: one.end ? (
                    <Edge at={one.end} inferred={one.endInferred} event={one.endEvent} />
                  ) : (
                    <Badge>open</Badge>
                  ),
                  'Closed by': one.end && (
                    <Text>{one.closedBy === 'reboot' ? 'a reboot' : actorName(one.endActor)}</Text>
                  ),
                }}
              />
            </section>
            <Card
              title="What got through"
              actions={<Link to={evidenceLink(one.search)}>Open as a search</Link>}
              flush
            >
              <PagedTable
                label="Denials let through"
                route={`${route}/denials`}
                columns={DENIAL_COLUMNS}
                empty="No denial was logged in this window."
              />
            </Card>
          </div>
        )}
      </Loaded>
    </Page>
  );
}
