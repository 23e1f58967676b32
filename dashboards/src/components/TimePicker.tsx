import type { ReactNode, SubmitEvent } from 'react';
import { clockReading } from '../lib/format.ts';
import { href, setParams, useParams, usePath } from '../lib/location.ts';
import { usePreferences } from '../lib/preferences.ts';
import { Link } from './basics.tsx';
import { Field } from './FormButton.tsx';
import { Menu } from './Menu.tsx';

const PRESETS = new Map([
  ['15m', 'Last 15 minutes'],
  ['1h', 'Last hour'],
  ['24h', 'Last 24 hours'],
  ['7d', 'Last 7 days'],
  ['30d', 'Last 30 days'],
  ['', 'All time'],
]);

export function TimePicker(): ReactNode {
  const [path, params] = [usePath(), useParams()];
  const { zone } = usePreferences();
  const { from = '', to = '' } = params;
  const shown = (text: string, absent: string): string => {
    const time = /T.*(Z|[+-]\d\d:?\d\d)$/.test(text) ? Date.parse(text) : NaN;
    return time ? clockReading(time, zone).join(' ').replace(/\.\d+/, '') : text || absent;
  };
  const apply = (event: SubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    setParams(Object.fromEntries(new FormData(event.currentTarget)) as Record<string, string>);
  };
  return (
    <Menu label={(!to && PRESETS.get(from)) || `${shown(from, 'The start')} to ${shown(to, 'now')}`}>
      {[...PRESETS].map(([ago, label]) => (
        <Link key={ago} to={href(path, { ...params, from: ago, to: null })}>
          {label}
        </Link>
      ))}
      <form className="stack" onSubmit={apply} key={from + to}>
        <Field label="From (UTC, or 6h)" name="from" value={from} />
        <Field label="To" name="to" value={to} />
        <button>Apply</button>
      </form>
    </Menu>
  );
}
