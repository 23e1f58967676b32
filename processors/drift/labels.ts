// Mislabeled files, as `avocet labels` reports them.
import { typeOf } from '../../policy/labels/file-contexts.ts';
import { isSensitiveType } from '../../policy/sensitive.ts';
import type { Finding } from '../../schema/drift.ts';
import { isoTime } from '../../schema/json.ts';
import { MAX_REPORTED_FILES, type LabelReport } from '../../schema/snapshot.ts';
import { counted } from '../../schema/text.ts';
import type { Connection } from '../../store/connection.ts';
import { Documents } from '../../store/documents.ts';
import { byRisk, differenceOf } from './difference.ts';

/** From the first report that showed it to the first that did not. */
type Spell = LabelReport['files'][number] & { from: number; until: number | null };

export interface HostLabels {
  /** Of the last report. */
  time: number;
  live: boolean;
  /** How many more the last report found than it listed. */
  unlisted: number;
  spells: Spell[];
}

const SINGLE_FILES = 20;

export const labelRecords = (db: Connection): Documents<HostLabels> => new Documents(db, 'label-report');

/** A report replaces what earlier ones found under its paths. One with no paths replaces everything. */
export function withReport(earlier: HostLabels | null, report: LabelReport, live: boolean): HostLabels {
  const { time, paths, files, total } = report;
  if (earlier && earlier.time >= time) return earlier;
  const keyOf = ({ path, actual, expected }: Spell | LabelReport['files'][number]): string =>
    JSON.stringify([path, actual, expected]);
  const reported = new Map(files.map((file) => [keyOf(file), file]));
  const folders = paths.map((path) => path.replace(/\/?$/, '/'));
  const listed = new Set(files.map(({ path }) => path));
  const checked = (path: string): boolean =>
    listed.has(path) || paths.length === 0 || folders.some((folder) => (path + '/').startsWith(folder));
  const kept = (earlier?.spells ?? []).map((spell) =>
    spell.until !== null || reported.delete(keyOf(spell)) || !checked(spell.path)
      ? spell
      : { ...spell, until: time },
  );
  const added = Array.from(reported.values(), ({ path, actual, expected }) => ({
    path,
    actual,
    expected,
    from: time,
    until: null,
  }));
  // The oldest history goes first when there is too much.
  const spells = [...added, ...kept]
    .sort((a, b) => (b.until ?? time + 1) - (a.until ?? time + 1))
    .slice(0, 5 * MAX_REPORTED_FILES);
  return { time, live, unlisted: total - files.length, spells };
}

export function labelFindings(labels: HostLabels | undefined, time: number): Finding[] {
  const current =
    labels?.spells.filter(({ from, until }) => from <= time && (until ?? Infinity) > time) ?? [];
  const findings = current
    .map(({ path, actual, expected, from }): Finding => {
      const [has, wants] = [typeOf(actual) ?? actual, typeOf(expected)];
      const severity = isSensitiveType(wants ?? '') ? 'high' : isSensitiveType(has ?? '') ? 'medium' : 'low';
      const summary = `${path} is ${has === null ? 'unlabeled' : `labeled ${has}`}, not ${wants}`;
      return {
        ...differenceOf({ kind: 'label', name: path, expected, actual }, { severity, summary }),
        since: isoTime(from),
        cause: null,
        accepted: null,
      };
    })
    .sort(byRisk);
  const rest = findings.splice(SINGLE_FILES);
  const [worst] = rest;
  if (!labels || !worst) return findings;
  const count = rest.length + (labels.time <= time ? labels.unlisted : 0);
  const given = {
    severity: worst.severity,
    summary: `${counted(count, 'more file')} mislabeled`,
    examples: rest.slice(0, 10).map(({ summary }) => summary),
  };
  const others = differenceOf(
    { kind: 'label', name: 'others', expected: null, actual: String(count) },
    given,
    rest.map(({ id }) => id).join(),
  );
  return [...findings, { ...worst, ...others }];
}
