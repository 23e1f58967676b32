import type { ReactNode } from 'react';
import type { AlertDetail } from '../../../api/routes/alerts.ts';
import type { Alert } from '../../../schema/alert.ts';
import { Badge } from '../components/Badge.tsx';
import { Card, Choice, Facts, Link, Page, Text, Time } from '../components/basics.tsx';
import { ALERT_SUMMARY, HOST, HostLink, SEVERITY } from '../components/columns.tsx';
import { Field, FormButton } from '../components/FormButton.tsx';
import { Loaded } from '../components/states.tsx';
import type { Column } from '../components/Table.tsx';
import { send, useApi } from '../lib/api.ts';
import { counted, sentenceCase } from '../lib/format.ts';
import { driftLink, evidenceLink } from '../lib/links.ts';
import { setParams, useParams } from '../lib/location.ts';
import { PagedTable } from '../search/results.tsx';

const QUEUES = {
  'firing,acknowledged': 'Open',
  firing: 'Firing',
  acknowledged: 'Acknowledged',
  resolved: 'Resolved',
  all: 'All',
};
const DURATIONS = { '1h': '1 hour', '4h': '4 hours', '24h': '1 day', '7d': '1 week' };

export function SilenceButton({ alert }: { alert?: Alert }): ReactNode {
  return (
    <FormButton
      small
      label={alert ? 'Silence' : 'New silence'}
      title="Notify nobody for a while"
      submit="Start silence"
      onSubmit={(values) => send('POST', 'silences', values)}
    >
      <Field label="Rule (* for all)" name="rule" value={alert?.rule ?? '*'} required />
      <Field label="Host (* for all)" name="host" value={alert?.host ?? '*'} required />
      <Field label="For" name="duration" options={DURATIONS} />
      <Field label="Why" name="note" required />
    </FormButton>
  );
}

function Actions({ alert }: { alert: Alert }): ReactNode {
  const action = { firing: 'acknowledge', acknowledged: 'resolve', resolved: 'reopen' }[alert.status];
  const label = sentenceCase(action);
  return (
    <div className="row tight">
      {alert.ended === null && (
        <FormButton
          small
          label={label}
          title={`${label} this alert`}
          submit={`${label} alert`}
          onSubmit={({ note }) => send('POST', `alerts/${alert.key}/${action}`, { note })}
        >
          <Field label="Note" name="note" />
        </FormButton>
      )}
      {alert.silencedBy ? <Badge>silenced</Badge> : <SilenceButton alert={alert} />}
    </div>
  );
}

const COLUMNS: Column<Alert>[] = [
  SEVERITY,
  { head: 'Status', width: 8.5, minor: true, cell: ({ status }) => <Badge>{status}</Badge> },
  { head: 'Since', width: 12.5, minor: true, cell: ({ time }) => <Time at={time} /> },
  HOST,
  ALERT_SUMMARY,
  { head: 'Actions', width: 13.25, cell: (alert) => <Actions alert={alert} /> },
];

function OneAlert({ alert }: { alert: AlertDetail }): ReactNode {
  const lines = (texts: string[]): ReactNode =>
    texts.length > 0 &&
    texts.map((text, at) => (
      <div key={at}>
        <Text>{text}</Text>
      </div>
    ));
  return (
    <Card title={alert.rule} actions={<Actions alert={alert} />}>
      <p className="sentence">
        <Text>{alert.summary}</Text>
      </p>
      <Facts
        items={{
          State: (
            <>
              <Badge>{alert.severity}</Badge> <Badge>{alert.withdrawn ? 'withdrawn' : alert.status}</Badge>{' '}
              {!alert.live && <Badge>imported</Badge>}
            </>
          ),
          Host: <HostLink name={alert.host} />,
          Since: <Time at={alert.time} exact />,
          Ended: alert.ended && <Time at={alert.ended} exact />,
          Evidence: alert.search ? (
            <Link to={evidenceLink(alert.search)}>
              {alert.matches === null ? 'Search' : counted(alert.matches, alert.search.scope.slice(0, -1))}
            </Link>
          ) : (
            alert.rule === 'drift' && alert.host && <Link to={driftLink(alert.host)}>What differs</Link>
          ),
          'ATT&CK': alert.attack.join(', '),
          ...alert.details,
          History: lines(
            alert.actions.map(({ action, by, note, time }) => `${time}: ${action}, by ${by}. ${note}`),
          ),
          Notified: lines(
            alert.deliveries.map(
              ({ receiver, state, error }) => `${receiver}: ${state}${error ? ` (${error})` : ''}`,
            ),
          ),
        }}
      />
    </Card>
  );
}

export function Alerts(): ReactNode {
  const { id, rule, host, severity, status = 'firing,acknowledged' } = useParams();
  const chosen = useApi<AlertDetail>(`alerts/${encodeURIComponent(id ?? '')}`, undefined, {
    enabled: Boolean(id),
  });
  const narrowed = [rule, host, severity].filter(Boolean).join(', ');
  const actions = (
    <>
      {narrowed && (
        <button className="small" onClick={() => setParams({ rule: null, host: null, severity: null })}>
          Only <Text>{narrowed}</Text>: clear
        </button>
      )}
      <Choice<string>
        label="Status"
        value={status}
        options={QUEUES}
        onChange={(next) => setParams({ status: next })}
      />
    </>
  );
  return (
    <Page title="Alerts" actions={<Link to="/rules">Rules and silences</Link>}>
      {id && <Loaded query={chosen}>{(alert) => <OneAlert alert={alert} />}</Loaded>}
      <Card title="Queue" actions={actions} flush>
        <PagedTable
          label="Alerts"
          route="alerts"
          filter={{ rule, host, severity, status: status === 'all' ? null : status }}
          columns={COLUMNS}
          empty="No alerts here."
        />
      </Card>
    </Page>
  );
}
