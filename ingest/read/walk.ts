// Finds the logs under the given paths, and puts rotated ones in order.
import { readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import type { ParseOptions } from '../parse/record.ts';
import { Twins } from '../parse/twins.ts';
import { chooseHosts, type HostChoice, type HostOptions, type Located } from './hosts.ts';
import { failureOf, type ReadReport } from './stream.ts';
import { survey } from './survey.ts';

/** A log and its rotations, oldest first. The path `-` is stdin. */
export interface Series extends HostChoice {
  files: { path: string; size: number }[];
  /** Set when a log with no serials may repeat another. Such series must be read in order, by `readFiles`. */
  twins?: Twins;
}

export type WalkOptions = HostOptions & ParseOptions;

type File = Series['files'][number];

const MAX_DEPTH = 32;
const ROTATION = /^(.*?)(?:\.(\d{1,4})|[-._](\d{8,14}|\d{4}-\d\d-\d\d[\d_T-]*))?(?:\.gz)?$/s;
/** A file with such a name is read, however it starts. */
const LOG_NAME = /^(.*audit.*\.log|messages|syslog|kern\.log)$/;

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

interface Found extends Located {
  files: File[];
  /** The user gave its own name, not its folder's. */
  named: boolean;
}

function gather(paths: readonly string[], report: ReadReport): Found[] {
  const seen = new Set<string>();
  const byStem = new Map<string, Found>();
  const parent = commonFolder(paths.map((path) => dirname(path)));
  for (const root of paths) {
    const failures = report.failures.length;
    const files = root === '-' ? [{ path: root, size: 0 }] : filesUnder(root, report, seen);
    if (files.length === 0 && paths.length === 1 && report.failures.length === failures)
      report.failures.push(`${root}: it holds no files`);
    for (const file of files) {
      const [stem] = ageOf(file.path);
      const named = file.path === root;
      const base = named || paths.length > 1 ? parent : root;
      const found = byStem.get(stem) ?? { stem, base, files: [], named, survey: null };
      found.files.push(file);
      byStem.set(stem, found);
    }
  }
  for (const { files } of byStem.values()) files.sort((a, b) => ageOf(a.path)[1] - ageOf(b.path)[1]);
  return [...byStem.values()];
}

export function findSeries(paths: readonly string[], options: WalkOptions, report: ReadReport): Series[] {
  const all = gather(paths.length ? paths : ['-'], report);
  const logs = all.filter((found) => {
    const first = found.files.find(({ size }) => size > 0);
    if (first && all.length > 1) found.survey = survey(first.path, options);
    const doubt = found.named || LOG_NAME.test(basename(found.stem)) ? null : found.survey?.doubt;
    if (doubt) report.assumptions.push(`${first?.path}: not read, as ${doubt}`);
    return !doubt;
  });
  const hosts = chooseHosts(logs, options);
  const lacking = logs.map((found) => found.survey?.lacksSerials === true);
  const twins = lacking.includes(true) ? { twins: new Twins() } : {};
  const series = logs.map(({ files }, at): Series => ({
    files,
    host: undefined,
    guess: null,
    ...hosts[at],
    ...twins,
  }));
  for (const { files } of series) for (const { size } of files) report.totalBytes += size;
  // What has no serials comes last, when it is known which of its records the rest hold.
  return [...series.filter((_one, at) => !lacking[at]), ...series.filter((_one, at) => lacking[at])];
}

function commonFolder(folders: string[]): string {
  const [first = [], ...others] = folders.map((folder) => resolve(folder).split(sep));
  const length = first.findIndex((name, at) => others.some((other) => other[at] !== name));
  return first.slice(0, length < 0 ? undefined : length).join(sep) || sep;
}
