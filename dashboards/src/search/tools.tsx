import type { ReactNode } from 'react';
import type { SavedSearch } from '../../../store/annotations.ts';
import { Link, Text } from '../components/basics.tsx';
import { Field, FormButton, type FormValues } from '../components/FormButton.tsx';
import { Menu } from '../components/Menu.tsx';
import { Empty, Failure, Loaded } from '../components/states.tsx';
import { apiUrl, send, useAction, useApi } from '../lib/api.ts';
import type { Scope } from '../lib/links.ts';
import { href, navigate, useParams, type Params } from '../lib/location.ts';

const FORMATS = { csv: 'CSV', json: 'JSON lines', raw: 'Audit records' };
const SEVERITIES = { info: 'Info', low: 'Low', medium: 'Medium', high: 'High', critical: 'Critical' };

export function ExportMenu({ scope, filter }: { scope: Scope; filter: Params }): ReactNode {
  return (
    <Menu label="Export">
      {Object.entries(FORMATS).map(([format, label]) => (
        <a key={format} href={apiUrl(`${scope}/export`, { ...filter, format })} download>
          {label}
        </a>
      ))}
    </Menu>
  );
}

export function SavedSearches({ scope }: { scope: Scope }): ReactNode {
  const { q, from, to } = useParams();
  const saved = useApi<{ items: SavedSearch[] }>('searches');
  const remove = useAction((name: string) => send('DELETE', 'searches', undefined, { name }));
  const entry = (search: SavedSearch): ReactNode => (
    <div className="row" key={search.name}>
      <Link to={href(`/${search.scope}`, { q: search.q, from: search.from, to: search.to })}>
        <Text>{search.name}</Text>
      </Link>
      <button
        className="small"
        aria-label={`Delete ${search.name}`}
        onClick={() => remove.mutate(search.name)}
      >
        Delete
      </button>
    </div>
  );
  return (
    <>
      <Menu label="Saved">
        <Loaded query={saved}>
          {({ items }) => (items.length ? items.map(entry) : <Empty>None yet.</Empty>)}
        </Loaded>
        <Failure error={remove.error} />
      </Menu>
      <FormButton
        label="Save"
        title="Save this search for everyone"
        submit="Save search"
        onSubmit={({ name }) => send('PUT', 'searches', { name, scope, q, from, to })}
      >
        <Field label="Name" name="name" required />
      </FormButton>
    </>
  );
}

export function MakeRule({ scope }: { scope: Scope }): ReactNode {
  const { q } = useParams();
  const create = async ({ threshold, period, ...rule }: FormValues): Promise<void> => {
    await send('POST', 'rules', {
      ...rule,
      scope,
      ...(Number(threshold) !== 1 && { threshold: Number(threshold), period }),
    });
    navigate('/rules');
  };
  return (
    <FormButton label="Make a rule" title="Alert on this search" submit="Create rule" onSubmit={create}>
      <Field label="Name, such as httpd-reads-home" name="name" required />
      <Field label="Search" name="query" value={q} required />
      <Field label="Severity" name="severity" value="medium" options={SEVERITIES} />
      <Field label="Matches on one host" name="threshold" value="1" required />
      <Field label="Within" name="period" value="5m" />
    </FormButton>
  );
}
