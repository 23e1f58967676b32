import { useSyncExternalStore } from 'react';

export interface Preferences {
  theme: 'light' | 'dark';
  zone: 'utc' | 'local';
}

const KEY = 'avocet.preferences.v1';
const listeners = new Set<() => void>();

function load(): Preferences {
  const defaults: Preferences = {
    theme: matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light',
    zone: 'utc',
  };
  try {
    return { ...defaults, ...(JSON.parse(localStorage.getItem(KEY) ?? '{}') as Partial<Preferences>) };
  } catch {
    return defaults;
  }
}

let current = load();
document.documentElement.dataset.theme = current.theme;

export function setPreferences(changes: Partial<Preferences>): void {
  current = { ...current, ...changes };
  document.documentElement.dataset.theme = current.theme;
  for (const listener of listeners) listener();
  localStorage.setItem(KEY, JSON.stringify(current));
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const usePreferences = (): Preferences => useSyncExternalStore(subscribe, () => current);
