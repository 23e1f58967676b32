import type { ReactNode } from 'react';
import type { DriftReport, Finding, HistoryEntry, HostDrift } from '../../../schema/drift.ts';
import { Badge } from '../components/Badge.tsx';
import { Card, Code, Facts, Link, Text, Time } from '../components/basics.tsx';
import { HostLink } from '../components/columns.tsx';
import { Field, FormButton } from '../components/FormButton.tsx';
import { Empty, Loaded } from '../components/states.tsx';
import { Table, type Column } from '../components/Table.tsx';
import { send, useApi } from '../lib/api.ts';
import { actorName, counted } from '../lib/format.ts';
import { eventLink } from '../lib/links.ts';
import { setParams, useParams } from '../lib/location.ts';

const EXPIRIES = { '7d': '1 week', '30d': '30 days', '90d': '90 days', '365d': '1 year' };
const SHOWN_AT_FIRST = 100;

export function driftState({ drifted, tied, partial }: HostDrift): string {
  return drifted ? 'drifted' : tied ? 'tied' : partial ? 'logs only' : 'in line';
}

function OneFinding({ host, finding }: { host: string; finding: Finding }): ReactNode {
  const { baseline } = useParams();
  const { id, severity, summary, expected, actual, tie, examples, since, cause, accepted } = finding;
  return (
    <li className="finding">
      <div className="page-head">
        <h3>
          <Badge>{accepted ? 'accepted' : severity}</Badge> <Text>{summary}</Text>
        </h3>
        {accepted ? (
          <FormButton
            small
            label="Withdraw"
            title="Count this as drift again"
            submit="Withdraw it"
            onSubmit={() => send('DELETE', `drift/acceptances/${accepted.id}`)}
          >
            <Text>{summary}</Text>
          </FormButton>
        ) : (
          <FormButton
            small
            label="Accept"
            title="Accept this difference"
            submit="Accept it"
            onSubmit={(values) =>
              send('POST', 'drift/acceptances', { ...values, host, baseline, findings: [id] })
            }
          >
            <Field label="Why" name="reason" required />
            <Field label="For" name="duration" value="30d" options={EXPIRIES} />
          </FormButton>
        )}
      </div>
      <div className="pair">
        <Facts
          items={{
            Baseline: tie
              ? `a tie: ${tie.map((value) => value ?? 'absent').join(', ')}`
              : (expected ?? 'absent'),
            'This host': actual ?? 'absent',
          }}
        />
        <Facts
          items={{
            Since: since && <Time at={since} />,
            By: cause && (
              <Link to={eventLink(cause.eventId)}>
                <Text>{`${cause.certain ? '' : 'probably '}${actorName(cause)}`}</Text>
              </Link>
            ),
            Accepted: accepted && (
              <Text>{`by ${accepted.by} until ${accepted.until}: ${accepted.reason}`}</Text>
            ),
          }}
        />
      </div>
      {examples.length > 0 && <Code>{examples.join('\n')}</Code>}
    </li>
  );
}

const HISTORY_COLUMNS: Column<{ time: string; summary: string; by: string | null }>[] = [
  { head: 'Snapshot', width: 13.25, cell: ({ time }) => <Time at={time} /> },
  { head: 'Change', cell: ({ summary }) => <Text>{summary}</Text> },
  { head: 'By', width: 14, cell: ({ by }) => <Text>{by}</Text> },
];

function History({ host }: { host: string }): ReactNode {
  const rows = (entries: HistoryEntry[]) =>
    entries.flatMap(({ time, first, changes }) =>
      first
        ? { time, summary: 'The first snapshot', by: null }
        : changes.map(({ summary, cause }) => ({ time, summary, by: cause && actorName(cause) })),
    );
  return (
    <Card title="History" flush>
      <Loaded query={useApi<{ items: HistoryEntry[] }>('drift/history', { host })}>
        {({ items }) => (
          <Table
            label="History"
            items={rows(items)}
            columns={HISTORY_COLUMNS}
            empty="This host has sent no snapshot."
            short
          />
        )}
      </Loaded>
    </Card>
  );
}

export function HostDriftPage({ name, report }: { name: string; report: DriftReport }): ReactNode {
  const { all } = useParams();
  const host = report.hosts.find((one) => one.host === name);
  if (!host) return <Empty>Nothing is known of this host's state.</Empty>;
  const { findings, unknown, notes } = host;
  const shown = all ? findings : findings.slice(0, SHOWN_AT_FIRST);
  return (
    <div className="stack">
      <p className="row">
        <Badge>{driftState(host)}</Badge> <HostLink name={name} /> <Text>{host.group}</Text>
        {host.snapshotTime && (
          <span>
            Snapshot of <Time at={host.snapshotTime} />
          </span>
        )}
      </p>
      {[
        ...notes,
        ...(unknown.length ? [`Not compared, because it could not be read: ${unknown.join(', ')}`] : []),
      ].map((note) => (
        <p key={note} className="banner quiet">
          <Text>{note}</Text>
        </p>
      ))}
      <Card
        title={`${counted(findings.length, 'difference')} from ${report.baseline.host ?? "its group's majority"}`}
        flush
      >
        {findings.length === 0 && <Empty>Nothing that could be compared differs.</Empty>}
        <ul className="findings">
          {shown.map((finding) => (
            <OneFinding key={finding.id} host={name} finding={finding} />
          ))}
        </ul>
        {shown.length < findings.length && (
          <p className="note">
            <button onClick={() => setParams({ all: true })}>Show all</button>
          </p>
        )}
      </Card>
      <History host={name} />
    </div>
  );
}
