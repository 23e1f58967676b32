import { actorOf, baselineName, driftCsv, driftHtml, isClean, statusOf } from '../../api/drift-formats.ts';
import type {
  Acceptance,
  BaselineFile,
  DriftReport,
  Finding,
  HistoryEntry,
  HostDrift,
} from '../../schema/drift.ts';
import { counted, printable } from '../../schema/text.ts';
import { withClient } from '../client.ts';
import type { AcceptOptions, DriftOptions } from '../commands/drift.ts';
import { print, printJson, warn } from '../output/print.ts';
import { table } from '../output/table.ts';

const MAX_NAMED_HOSTS = 50;

const wantsJson = ({ json, format }: DriftOptions): boolean => json === true || format === 'json';
const indented = (text: string): string => text.replace(/^(?=.)/gm, '  ');

async function fileOf({ baselineFile }: DriftOptions): Promise<BaselineFile | undefined> {
  return baselineFile ? (await import('../baseline-file.ts')).readBaselineFile(baselineFile) : undefined;
}

function findingsTable(findings: Finding[]): string {
  return indented(
    table(findings, {
      id: ({ id }) => id,
      risk: ({ severity, accepted, tie }) => (accepted ? 'accepted' : tie ? 'tie' : severity),
      since: ({ since }) => since,
      by: actorOf,
      difference: ({ summary }) => summary,
    }),
  );
}

function hostText(host: HostDrift): string {
  const notes = [
    ...host.notes,
    ...(host.unknown.length && !host.partial ? [`Unknown: ${host.unknown.join(', ')}.`] : []),
  ];
  const heading = printable(`${host.host}: ${statusOf(host)}${host.group ? `  [${host.group}]` : ''}`);
  return `${heading}\n${findingsTable(host.findings)}${notes.map((note) => `  ${printable(note)}\n`).join('')}\n`;
}

function reportText(report: DriftReport): string {
  const { hosts } = report;
  const clean = hosts.filter(isClean).map(({ host }) => host);
  const unnamed = clean.splice(MAX_NAMED_HOSTS).length;
  const lines = [
    ...(clean.length ? [`No drift: ${clean.join(', ')}${unnamed ? ` and ${unnamed} more` : ''}`] : []),
    `${hosts.filter(({ drifted }) => drifted).length} of ${counted(hosts.length, 'host')} drifted from ${baselineName(report)}.`,
  ];
  return (
    hosts.flatMap((host) => (isClean(host) ? [] : hostText(host))).join('') +
    lines.map(printable).join('\n') +
    '\n'
  );
}

export async function drift(options: DriftOptions): Promise<void> {
  const { baseline, groupBy, at, host, format } = options;
  const file = await fileOf(options);
  const report = await withClient(options, (client) =>
    client.send<DriftReport>(file ? 'POST' : 'GET', 'drift', file, { baseline, groupBy, at, host }),
  );
  if (wantsJson(options)) await printJson(report);
  else await print((format === 'csv' ? driftCsv : format === 'html' ? driftHtml : reportText)(report));
  if (report.hosts.every(({ partial }) => partial))
    warn('note: no snapshot is stored; take one with "avocet snapshot" or "avocet collect"');
  if (
    options.check &&
    (report.hosts.length === 0 || report.hosts.some(({ drifted, tied }) => drifted || tied))
  )
    process.exitCode = 1;
}

export async function history(host: string, options: DriftOptions): Promise<void> {
  const { items } = await withClient(options, (client) =>
    client.get<{ items: HistoryEntry[] }>('drift/history', { host, at: options.at }),
  );
  if (items.length === 0) warn(`note: no snapshot of ${host} is stored`);
  if (wantsJson(options)) return printJson(items);
  for (const { time, first, changes } of items)
    await print(
      `${time}  ${first ? 'first snapshot' : counted(changes.length, 'change')}\n${findingsTable(changes)}`,
    );
}

export async function baseline(options: DriftOptions): Promise<void> {
  const query = { baseline: options.baseline, groupBy: options.groupBy, at: options.at };
  const file = await withClient(options, (client) => client.get<BaselineFile>('drift/baseline', query));
  if (wantsJson(options)) return printJson(file);
  const { stringify } = await import('yaml');
  // Double quotes are used wherever a name holds a control character, and there these escapes are YAML's own.
  await print(
    stringify(file, { lineWidth: 0, blockQuote: false })
      .split('\n')
      .map((line) => (line.includes('"') ? printable(line) : line))
      .join('\n'),
  );
}

function printAcceptances(items: Acceptance[], options: DriftOptions): Promise<void> {
  if (wantsJson(options)) return printJson(items);
  const names = ['id', 'host', 'until', 'by', 'summary', 'reason'] as const;
  return print(
    table(items, Object.fromEntries(names.map((name) => [name, (item: Acceptance) => item[name]]))),
  );
}

export async function accept(host: string, findings: string[], options: AcceptOptions): Promise<void> {
  const { reason, until, for: duration } = options;
  const against = (await fileOf(options)) ?? options.baseline;
  const body = {
    host,
    findings,
    reason,
    until,
    duration,
    baseline: against,
    groupBy: options.groupBy?.split(',').filter(Boolean),
  };
  const { items } = await withClient(options, (client) =>
    client.send<{ items: Acceptance[] }>('POST', 'drift/acceptances', body),
  );
  await printAcceptances(items, options);
}

export async function accepted(options: DriftOptions): Promise<void> {
  const { items } = await withClient(options, (client) =>
    client.get<{ items: Acceptance[] }>('drift/acceptances'),
  );
  await printAcceptances(items, options);
}

export async function revoke(id: string, options: DriftOptions): Promise<void> {
  const ended = await withClient(options, (client) =>
    client.send<Acceptance>('DELETE', `drift/acceptances/${encodeURIComponent(id)}`),
  );
  await printAcceptances([ended], options);
}
