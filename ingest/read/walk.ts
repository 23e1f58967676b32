// Finds the logs under the given paths, and puts rotated ones in order.
import { readdirSync, realpathSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { failureOf, type ReadReport } from './stream.ts';

/** A log and its rotations, oldest first. The path `-` is stdin. */
export interface Series {
  files: { path: string; size: number }[];
  /** For records that name no host. */
  host: string | undefined;
  /** To be told to the user if `host` was a guess, and was used. */
  guess: string | null;
}

export interface WalkOptions {
  host?: string | undefined;
  hostFromDir?: boolean | undefined;
}

type File = Series['files'][number];

const MAX_DEPTH = 32;
const ROTATION = /^(.*?)(?:\.(\d{1,4})|[-._](\d{8,14}|\d{4}-\d\d-\d\d[\d_T-]*))?(?:\.gz)?$/s;
/** Folders that say what is in them, and not whose it is. */
const NOT_A_HOST = /^(var|logs?|audit|journal|syslog|old|archives?|backups?|\d[\d-]*)$/i;

function filesUnder(path: string, report: ReadReport, seen: Set<string>, depth = 0): File[] {
  try {
    const stat = statSync(path);
    if (depth === 0 && !stat.isFile() && !stat.isDirectory()) return [{ path, size: 0 }];
    const real = realpathSync(path);
    if (seen.has(real)) return [];
    seen.add(real);
    if (!stat.isDirectory()) return stat.isFile() ? [{ path, size: stat.size }] : [];
    if (depth === MAX_DEPTH) report.failures.push(`${path}: folders nest over ${MAX_DEPTH} deep`);
    const names = depth === MAX_DEPTH ? [] : readdirSync(path).filter((name) => !name.startsWith('.'));
    return names.sort().flatMap((name) => filesUnder(join(path, name), report, seen, depth + 1));
  } catch (error) {
    report.failures.push(failureOf(path, error));
    return [];
  }
}

/** Sorts oldest first: dated files, then the highest number, then the live file. */
function ageOf(path: string): [stem: string, order: number] {
  const [, stem = path, number, date] = ROTATION.exec(path) ?? [];
  return [
    stem,
    date ? Number(date.replace(/\D/g, '').padEnd(14, '0').slice(0, 14)) - 1e14 : -Number(number ?? 0),
  ];
}

function hostOf(
  path: string,
  root: string,
  severalFolders: boolean,
  options: WalkOptions,
): Pick<Series, 'host' | 'guess'> {
  const folder = relative(root, dirname(path))
    .split(sep)
    .find((name) => name !== '..' && name !== '' && !NOT_A_HOST.test(name));
  if (options.hostFromDir)
    return { host: folder ?? basename(resolve(root === path ? dirname(path) : root)), guess: null };
  if (options.host) return { host: options.host, guess: null };
  if (severalFolders && folder)
    return { host: folder, guess: `records that name no host were given its folder's name, ${folder}` };
  if (/^\/var\/log\/(audit\/)?[^/]+$/.test(resolve(path)))
    return {
      host: hostname(),
      guess: `records that name no host were taken as this machine's, ${hostname()}`,
    };
  return { host: undefined, guess: null };
}

export function findSeries(paths: readonly string[], options: WalkOptions, report: ReadReport): Series[] {
  const seen = new Set<string>();
  const series = new Map<string, Series>();
  const named = paths.length ? paths : ['-'];
  const namedFolders = new Set(named.map((path) => dirname(path)));
  for (const root of named) {
    const files = root === '-' ? [{ path: root, size: 0 }] : filesUnder(root, report, seen);
    if (
      files.length === 0 &&
      !report.failures.some((failure) => failure.startsWith(root)) &&
      named.length === 1
    )
      report.failures.push(`${root}: it holds no files`);
    const isFile = files[0]?.path === root;
    const base = isFile && namedFolders.size > 1 ? commonFolder([...namedFolders]) : root;
    const several = isFile
      ? namedFolders.size > 1
      : new Set(files.map(({ path }) => relative(root, dirname(path)).split(sep)[0]).filter(Boolean)).size >
        1;
    for (const file of files) {
      const [stem] = ageOf(file.path);
      const found = series.get(stem) ?? { files: [], ...hostOf(file.path, base, several, options) };
      found.files.push(file);
      series.set(stem, found);
      report.totalBytes += file.size;
    }
  }
  for (const { files } of series.values()) files.sort((a, b) => ageOf(a.path)[1] - ageOf(b.path)[1]);
  return [...series.values()];
}

function commonFolder(folders: string[]): string {
  const [first = [], ...others] = folders.map((folder) => resolve(folder).split(sep));
  const length = first.findIndex((name, at) => others.some((other) => other[at] !== name));
  return first.slice(0, length < 0 ? undefined : length).join(sep) || sep;
}
