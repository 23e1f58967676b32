// Which sources run, and why.
import { InputError, messageOf, UsageError } from '../../schema/errors.ts';
import type { CoreSourceKind } from './output.ts';
import { SOURCE_NAMES, type SourceName } from './source-names.ts';
import type { Probe, SourceContext } from './source.ts';

/** Those that carry this host's audit records. */
export const AUDIT_SOURCES: readonly string[] = ['file', 'netlink', 'af_unix', 'stdin', 'journal'];

export interface Wanted {
  /** Exactly these, if there are any. */
  sources: readonly SourceName[];
  /** A log was named; it takes the place of the audit sources. */
  file: boolean;
  syslog: boolean;
  /** False when auditd.conf turns its log off, so that any file is stale. */
  writesLog: boolean;
  /** The log is another machine's, so nothing about this one is wanted. */
  foreign: boolean;
}

export interface Choice extends Probe {
  name: SourceName;
  /** Null when it does not run. */
  kind: CoreSourceKind | null;
  /** It was asked for, so the collector must not go on without it. */
  required: boolean;
}

export type Catalogue = (name: SourceName) => Promise<CoreSourceKind>;

/** Probes only what it might use. */
export async function chooseSources(
  wanted: Wanted,
  catalogue: Catalogue,
  context: SourceContext,
): Promise<Choice[]> {
  const choices: Choice[] = [];
  const consider = async (name: SourceName, required = false): Promise<boolean> => {
    try {
      const kind = await catalogue(name);
      const probe = await kind.probe(context);
      choices.push({ name, ...probe, kind: probe.usable ? kind : null, required });
      return probe.usable;
    } catch (error) {
      if (error instanceof UsageError) throw error;
      choices.push({ name, usable: false, reason: messageOf(error), kind: null, required });
      return false;
    }
  };

  const asked = new Set(wanted.sources);
  if (wanted.file) asked.add('file');
  if (wanted.syslog) asked.add('syslog');
  for (const name of asked) await consider(name, true);
  if (wanted.sources.length === 0) {
    if (!wanted.file) {
      // The log can be read again after an outage, and netlink goes on when auditd stops.
      const file = wanted.writesLog && (await consider('file'));
      const reason = 'auditd.conf turns its log off';
      if (!wanted.writesLog)
        choices.push({ name: 'file', usable: false, reason, kind: null, required: false });
      const netlink = await consider('netlink');
      if (!file && !netlink && !(await consider('af_unix'))) await consider('journal');
      await consider('lost');
    }
    if (!wanted.foreign) for (const name of ['selinux', 'tap'] as const) await consider(name);
  }
  return choices.sort((a, b) => SOURCE_NAMES.indexOf(a.name) - SOURCE_NAMES.indexOf(b.name));
}

/** The choices that keep a collector from starting. */
export function obstacles(choices: readonly Choice[]): Choice[] {
  const required = choices.filter((choice) => choice.required);
  if (required.length > 0) return required.filter(({ kind }) => !kind);
  const audit = choices.filter(({ name }) => AUDIT_SOURCES.includes(name));
  return audit.some(({ kind }) => kind) ? [] : audit;
}

export function refuseObstacles(choices: readonly Choice[]): void {
  const found = obstacles(choices);
  const lines = found.map(({ name, reason, fix }) => `${name}: ${reason}${fix ? `; ${fix}` : ''}`);
  if (found.length === 0) return;
  const summary = found[0]?.required
    ? 'cannot collect from'
    : 'no source of audit records works on this host:\n ';
  throw new InputError(`${summary} ${lines.join('\n  ')}`);
}
