// The URL holds the whole view, so that a link reopens it.
import { useMemo, useSyncExternalStore } from 'react';

export type Params = Record<string, string | number | boolean | null | undefined>;

export function href(path: string, params: Params = {}): string {
  const given = Object.entries(params).filter(
    ([, value]) => value !== undefined && value !== null && value !== '',
  );
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return query ? `${path}?${query}` : path;
}

export function navigate(to: string): void {
  const from = location.pathname;
  history.pushState(null, '', to);
  if (location.pathname !== from) scrollTo(0, 0);
  dispatchEvent(new PopStateEvent('popstate'));
}

/** Changes some of the view's parameters, and keeps the rest. */
export function setParams(changes: Params): void {
  navigate(
    href(location.pathname, { ...Object.fromEntries(new URLSearchParams(location.search)), ...changes }),
  );
}

function subscribe(changed: () => void): () => void {
  addEventListener('popstate', changed);
  return () => removeEventListener('popstate', changed);
}

export const usePath = (): string => useSyncExternalStore(subscribe, () => location.pathname);

export function useParams(): Partial<Record<string, string>> {
  const search = useSyncExternalStore(subscribe, () => location.search);
  return useMemo(() => Object.fromEntries(new URLSearchParams(search)), [search]);
}
