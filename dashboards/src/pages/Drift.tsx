import type { ReactNode } from 'react';
import type { DriftReport, FindingKind, HostDrift } from '../../../schema/drift.ts';
import { Badge } from '../components/Badge.tsx';
import { Card, Link, Page, Text } from '../components/basics.tsx';
import { Field, FormButton } from '../components/FormButton.tsx';
import { Menu } from '../components/Menu.tsx';
import { Loaded } from '../components/states.tsx';
import { Table, type Column } from '../components/Table.tsx';
import { apiUrl, useApi } from '../lib/api.ts';
import { counted, number, visible } from '../lib/format.ts';
import { href, setParams, useParams } from '../lib/location.ts';
import { driftState, HostDriftPage } from './HostDrift.tsx';

const SETTINGS: [head: string, kinds: FindingKind[]][] = [
  ['Mode', ['mode', 'mode-mismatch']],
  ['Policy', ['policy', 'policy-mismatch', 'capability']],
  ['Domains', ['permissive-domain']],
  ['Booleans', ['boolean', 'persistent-boolean', 'pending-boolean']],
  ['Modules', ['module']],
  ['Labels', ['file-contexts', 'label']],
  ['Other', ['login', 'kernel-argument', 'lsm', 'setting']],
];
const FORMATS = { html: 'HTML report', csv: 'CSV', json: 'JSON' };

/** Hosts that differ in exactly the same way. */
type Fold = [HostDrift, ...HostDrift[]];

function fold(hosts: HostDrift[]): Fold[] {
  const folds = new Map<string, Fold>();
  for (const host of hosts) {
    const key = JSON.stringify([
      host.group,
      driftState(host),
      host.unknown,
      host.findings.map(({ id, accepted }) => [id, !accepted]),
    ]);
    if (!folds.get(key)?.push(host)) folds.set(key, [host]);
  }
  return [...folds.values()];
}

function SettingCell({ host, kinds }: { host: HostDrift; kinds: FindingKind[] }): ReactNode {
  const findings = host.findings.filter(({ kind }) => kinds.includes(kind));
  const open = findings.filter(({ accepted }) => !accepted);
  const title = visible(findings.map(({ summary }) => summary).join('; '));
  if (open.length > 0) return <span className="badge warn" title={title}>{`≠ ${open.length}`}</span>;
  if (findings.length > 0) return <span title={title}>accepted</span>;
  return <span className="faint">{kinds[0] && host.unknown.includes(kinds[0]) ? 'unknown' : 'same'}</span>;
}

function Grid({ report }: { report: DriftReport }): ReactNode {
  const params = useParams();
  const folds = fold(report.hosts);
  const unfolded = folds.find(([{ host }]) => host === params.like);
  const hostLink = ({ host }: HostDrift): ReactNode => (
    <Link to={href('/drift', { ...params, like: null, host })}>
      <Text>{host}</Text>
    </Link>
  );
  const columns: Column<Fold>[] = [
    {
      head: 'Hosts',
      cell: ([first, ...others]) => (
        <>
          {hostLink(first)}{' '}
          {others.length > 0 && (
            <Link to={href('/drift', { ...params, like: first.host })}>
              and {number(others.length)} like it
            </Link>
          )}
        </>
      ),
    },
    { head: 'Group', width: 13, minor: true, cell: ([{ group }]) => <Text>{group}</Text> },
    { head: 'State', width: 7, cell: ([host]) => <Badge>{driftState(host)}</Badge> },
    ...SETTINGS.map(([head, kinds]): Column<Fold> => ({
      head,
      width: 5.25,
      cell: ([host]) => <SettingCell host={host} kinds={kinds} />,
    })),
  ];
  const drifted = report.hosts.filter((host) => host.drifted).length;
  return (
    <div className="stack">
      <Card
        title={`${number(drifted)} of ${counted(report.hosts.length, 'host')} drifted from ${report.baseline.host ?? "their group's majority"}`}
        flush
      >
        <Table
          label="Hosts against settings"
          items={folds}
          columns={columns}
          minWidth={58}
          empty="No host is known yet. Collectors send snapshots, and so does avocet snapshot."
        />
      </Card>
      {unfolded && (
        <Card title={`${counted(unfolded.length, 'host')} alike`} flush>
          <Table
            label="Hosts alike"
            items={unfolded}
            columns={[{ head: 'Host', cell: hostLink }]}
            empty=""
            short
          />
        </Card>
      )}
    </div>
  );
}

export function Drift(): ReactNode {
  const { host, baseline, at } = useParams();
  const report = useApi<DriftReport>('drift', { host, baseline, at });
  const actions = (
    <>
      <FormButton
        label={`Baseline: ${baseline ?? 'majority'}${at ? `, as of ${at}` : ''}`}
        title="What to compare with"
        submit="Compare"
        onSubmit={async (values) => setParams(values)}
      >
        <Field label="A host (empty for each group's majority)" name="baseline" value={baseline} />
        <Field label="As of (UTC, or 7d; empty for now)" name="at" value={at} />
      </FormButton>
      <Menu label="Download">
        {Object.entries(FORMATS).map(([format, label]) => (
          <a key={format} href={apiUrl('drift', { host, baseline, at, format })} download={`drift.${format}`}>
            {label}
          </a>
        ))}
      </Menu>
    </>
  );
  return (
    <Page title={host ? `Drift on ${host}` : 'Drift'} actions={actions}>
      <Loaded query={report}>
        {(data) => (host ? <HostDriftPage name={host} report={data} /> : <Grid report={data} />)}
      </Loaded>
    </Page>
  );
}
