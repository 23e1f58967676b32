import { useEffect, type ReactNode } from 'react';
import type { Session } from '../../api/routes/tokens.ts';
import type { Status } from '../../api/routes/status.ts';
import { Choice, Link, Page } from './components/basics.tsx';
import { Empty, Loaded } from './components/states.tsx';
import { apiUrl, queryClient, send, useApi } from './lib/api.ts';
import { number } from './lib/format.ts';
import { usePath } from './lib/location.ts';
import { setPreferences, usePreferences } from './lib/preferences.ts';
import mark from './mark.svg';
import { Alerts } from './pages/Alerts.tsx';
import { Denial } from './pages/Denial.tsx';
import { Drift } from './pages/Drift.tsx';
import { Event } from './pages/Event.tsx';
import { Hosts, OneHost } from './pages/Hosts.tsx';
import { Import } from './pages/Import.tsx';
import { Overview } from './pages/Overview.tsx';
import { Rules } from './pages/Rules.tsx';
import { Search } from './pages/Search.tsx';
import { SignIn } from './pages/SignIn.tsx';
import { OneWindow, Windows } from './pages/Windows.tsx';

const SECTIONS = {
  '/': 'Overview',
  '/denials': 'Denials',
  '/events': 'Events',
  '/alerts': 'Alerts',
  '/windows': 'Windows',
  '/drift': 'Drift',
  '/hosts': 'Hosts',
  '/import': 'Add data',
};

const PAGES = new Map<string, ReactNode>([
  ['/', <Overview />],
  ['/denials', <Search key="denials" scope="denials" />],
  ['/events', <Search key="events" scope="events" />],
  ['/denial', <Denial />],
  ['/event', <Event />],
  ['/alerts', <Alerts />],
  ['/rules', <Rules />],
  ['/windows', <Windows />],
  ['/window', <OneWindow />],
  ['/drift', <Drift />],
  ['/hosts', <Hosts />],
  ['/host', <OneHost />],
]);

const FOLLOWS_ALERTS = /^(alerts|windows|modes|hosts|timeline)/;
const REFRESH_MS = 500;

/** Reads alerts and modes again as soon as the server reports a change. A hidden tab gives its connection up. */
function useAlertStream(): void {
  useEffect(() => {
    let stream: EventSource | undefined;
    let timer: number | undefined;
    const refresh = (): void => {
      timer ??= window.setTimeout(() => {
        timer = undefined;
        void queryClient.invalidateQueries(
          { predicate: ({ queryKey }) => FOLLOWS_ALERTS.test(String(queryKey[0])) },
          { cancelRefetch: false },
        );
      }, REFRESH_MS);
    };
    const follow = (): void => {
      if (stream && !document.hidden) refresh();
      stream?.close();
      if (!document.hidden)
        (stream = new EventSource(apiUrl('alerts/stream'))).addEventListener('alert', refresh);
    };
    follow();
    document.addEventListener('visibilitychange', follow);
    return () => {
      document.removeEventListener('visibilitychange', follow);
      stream?.close();
      clearTimeout(timer);
    };
  }, []);
}

function Header({ status }: { status: Status }): ReactNode {
  const path = usePath();
  const { theme, zone } = usePreferences();
  const firing = useApi<{ firing: number }>('alerts/summary', undefined, { every: 30 }).data?.firing;
  const section = path === '/rules' ? '/alerts' : path;
  return (
    <header>
      <a className="skip" href="#main">
        Skip to the content
      </a>
      <span className="brand">
        <img src={mark} alt="" width={22} height={22} /> Avocet
      </span>
      <nav aria-label="Sections">
        {Object.entries(SECTIONS).map(([to, label]) => (
          <Link key={to} to={to} aria-current={to === section || to === `${section}s` ? 'page' : undefined}>
            {label}{' '}
            {to === '/alerts' && Boolean(firing) && <span className="count">{number(firing ?? 0)}</span>}
          </Link>
        ))}
      </nav>
      <div className="row">
        {status.sample && <span className="badge warn">Sample fleet</span>}
        <Choice
          label="Time zone"
          value={zone}
          options={{ utc: 'UTC', local: 'Local' }}
          onChange={(next) => setPreferences({ zone: next })}
        />
        <Choice
          label="Theme"
          value={theme}
          options={{ light: 'Light', dark: 'Dark' }}
          onChange={(next) => setPreferences({ theme: next })}
        />
        {status.needsToken && (
          <button onClick={() => void send('DELETE', 'session').then(() => location.reload())}>
            Sign out {status.caller.name}
          </button>
        )}
      </div>
    </header>
  );
}

function Console({ status }: { status: Status }): ReactNode {
  const path = usePath();
  useAlertStream();
  const hosts = useApi<{ items: unknown[] }>('hosts', undefined, { every: 30, enabled: path === '/' });
  const first = path === '/' && hosts.data?.items.length === 0;
  const missing = (
    <Page title="Not found">
      <Empty>
        There is no such page. <Link to="/">Go to the overview</Link>
      </Empty>
    </Page>
  );
  return (
    <>
      <Header status={status} />
      <main id="main" className="stack" tabIndex={-1}>
        {first || path === '/import' ? (
          <Import first={first} sample={status.sample} />
        ) : (
          (PAGES.get(path) ?? missing)
        )}
      </main>
    </>
  );
}

export function App(): ReactNode {
  const session = useApi<Session>('session');
  const status = useApi<Status>('status', undefined, { enabled: session.data?.signedIn === true });
  return (
    <Loaded query={session}>
      {({ signedIn }) =>
        signedIn ? <Loaded query={status}>{(data) => <Console status={data} />}</Loaded> : <SignIn />
      }
    </Loaded>
  );
}
