import type { ReactNode } from 'react';
import type { RulesAnswer } from '../../../api/routes/rules.ts';
import type { RuleInfo, Silence } from '../../../schema/alert.ts';
import { Badge } from '../components/Badge.tsx';
import { Card, Link, Page, Text, Time } from '../components/basics.tsx';
import { FormButton } from '../components/FormButton.tsx';
import { Failure, Loaded } from '../components/states.tsx';
import { Table, type Column } from '../components/Table.tsx';
import { send, useApi } from '../lib/api.ts';
import { href } from '../lib/location.ts';
import { SilenceButton } from './Alerts.tsx';

const remover = (label: string, title: string, route: string): ReactNode => (
  <FormButton small label={label} title={title} submit={`${label} it`} onSubmit={() => send('DELETE', route)}>
    <p>This takes effect at once, for everyone.</p>
  </FormButton>
);

const SILENCE_COLUMNS: Column<Silence>[] = [
  { head: 'Rule', width: 11, cell: ({ rule }) => <Text mono>{rule}</Text> },
  { head: 'Host', width: 8, cell: ({ host }) => <Text mono>{host}</Text> },
  { head: 'Until', width: 12.5, cell: ({ until }) => <Time at={until} /> },
  { head: 'Why', cell: ({ by, note }) => <Text>{`${note} (${by})`}</Text> },
  { head: 'Actions', width: 5, cell: ({ id }) => remover('End', 'End this silence', `silences/${id}`) },
];

const RULE_COLUMNS: Column<RuleInfo>[] = [
  {
    head: 'Rule',
    width: 12.5,
    cell: ({ name }) => <Link to={href('/alerts', { rule: name, status: 'all' })}>{name}</Link>,
  },
  {
    head: 'Severity',
    width: 6.5,
    cell: ({ severity, enabled }) => <Badge>{enabled ? severity : 'off'}</Badge>,
  },
  { head: 'Fires when', cell: ({ description, query }) => <Text>{description || query}</Text> },
  { head: 'ATT&CK', width: 11, minor: true, cell: ({ attack }) => <Text mono>{attack.join(' ')}</Text> },
  {
    head: 'From',
    width: 5.5,
    cell: ({ name, source }) =>
      source === 'api'
        ? remover('Delete', `Delete the rule ${name}`, `rules/${encodeURIComponent(name)}`)
        : source,
  },
];

export function Rules(): ReactNode {
  return (
    <Page title="Rules and silences">
      <Card title="Silences" actions={<SilenceButton />} flush>
        <Loaded query={useApi<{ items: Silence[] }>('silences')}>
          {({ items }) => (
            <Table
              label="Silences"
              items={items}
              columns={SILENCE_COLUMNS}
              empty="Nothing is silenced."
              short
            />
          )}
        </Loaded>
      </Card>
      <Card title="Rules" actions={<Link to="/denials">Make one from a search</Link>} flush>
        <Loaded query={useApi<RulesAnswer>('rules')}>
          {({ items, error }) => (
            <>
              <Failure error={error ? new Error(error) : null} />
              <Table label="Rules" items={items} columns={RULE_COLUMNS} empty="There are no rules." />
            </>
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
