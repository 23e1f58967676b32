// Whose log is it, when its records do not say?
import { hostname } from 'node:os';
import { basename, dirname, relative, resolve, sep } from 'node:path';
import type { Survey } from './survey.ts';

export interface HostOptions {
  host?: string | undefined;
  hostFromDir?: boolean | undefined;
}

export interface HostChoice {
  /** For records that name no host. */
  host: string | undefined;
  /** To be told to the user if `host` was a guess, and was used. */
  guess: string | null;
}

export interface Located {
  /** The path without its rotation suffix. */
  stem: string;
  /** The folder under which each host has its own. */
  base: string;
  survey: Survey | null;
}

/** Folders that say what is in them, and not whose it is. */
const NOT_A_HOST = /^(var|logs?|audit|journal|syslog|old|archives?|backups?|\d{4}(-?\d\d){0,2})$/i;
const OWN_LOG = /^\/var\/log\/(audit\/)?[^/]+$/;

function folderOf({ stem, base }: Located): string | undefined {
  return relative(base, dirname(stem))
    .split(sep)
    .find((name) => name !== '..' && name !== '' && !NOT_A_HOST.test(name));
}

/** The one host that the other logs name, if they hold some of this log's very events. */
function hostOfSameEvents(log: Located, all: readonly Located[]): string | undefined {
  // Two logs of one name are two hosts', even if their stamps are equal.
  if (all.some((other) => other !== log && basename(other.stem) === basename(log.stem))) return undefined;
  const hosts = new Set<string>();
  for (const other of all)
    for (const [stamp, host] of other.survey?.stamps ?? [])
      if (host && log.survey?.stamps.get(stamp) === null) hosts.add(host);
  return hosts.size === 1 ? [...hosts][0] : undefined;
}

/** Comparing each log with every other is worth it for one host's few forms, not for a fleet's. */
const MAX_COMPARED = 64;

export function chooseHosts(logs: readonly Located[], options: HostOptions): HostChoice[] {
  const folders = logs.map(folderOf);
  if (options.hostFromDir)
    return logs.map(({ base }, at) => ({ host: folders[at] ?? basename(resolve(base)), guess: null }));
  if (options.host) return logs.map(() => ({ host: options.host, guess: null }));

  const twins = logs.map((log) => (logs.length <= MAX_COMPARED ? hostOfSameEvents(log, logs) : undefined));
  const severalFolders = new Set(folders).size > 1;
  const guessed = (host: string, words: string): HostChoice => ({
    host,
    guess: `records that name no host were ${words}, ${host}`,
  });
  return logs.map(({ stem }, at) => {
    const folder = folders[at];
    const twin = twins[at] ?? twins.find((host, other) => host && folders[other] === folder);
    if (twin) return guessed(twin, 'given the host that another of these logs names for the same events');
    if (severalFolders && folder) return guessed(folder, "given its folder's name");
    if (OWN_LOG.test(resolve(stem)) && stem !== '-') return guessed(hostname(), "taken as this machine's");
    return { host: undefined, guess: null };
  });
}
