import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { SingleBar } from 'cli-progress';
import { readPaths } from '../../ingest/read/paths.ts';
import { ReadReport } from '../../ingest/read/stream.ts';
import { Import, type ImportCounts } from '../../processors/import.ts';
import { InputError } from '../../schema/errors.ts';
import { withClient, type Client } from '../client.ts';
import type { IngestOptions } from '../commands/logs.ts';
import { counted, print, printJson } from '../output/print.ts';
import { warnOfReading } from '../output/read-report.ts';

function showProgress(report: ReadReport): () => void {
  if (!process.stderr.isTTY) return () => undefined;
  const bar = new SingleBar({
    format: '{bar} {percentage}%  {megabytes} MB  {eta}s left',
    clearOnComplete: true,
  });
  bar.start(1, 0, { megabytes: 0 });
  const timer = setInterval(() => {
    bar.setTotal(Math.max(report.totalBytes, report.bytes, 1));
    bar.update(report.bytes, { megabytes: Math.round(report.bytes / 1e6) });
  }, 100);
  return () => {
    clearInterval(timer);
    bar.stop();
  };
}

function isContainer(path: string): boolean {
  const start = Buffer.alloc(4);
  try {
    // Reading from a pipe would take the bytes away from the log reader.
    if (!statSync(path).isFile()) return false;
    const file = openSync(path, 'r');
    readSync(file, start);
    closeSync(file);
  } catch {
    // The log reader reports what cannot be read.
  }
  return start.toString('latin1') === 'Obj\x01';
}

export function summaryOf(counts: ImportCounts, report: ReadReport): string {
  const { events, denials, hosts, added, extended, repeated } = counts;
  const lines = [
    `Read ${counted(events, 'event')} with ${counted(denials, 'denial')} from ${counted(hosts, 'host')}.`,
    added === null
      ? 'Queued for storing.'
      : `New: ${added}. Already stored: ${repeated}. Completed with more records: ${extended}.`,
    report.damaged > 0 &&
      `Kept ${counted(report.damaged, 'damaged line')}; see them with: avocet events type:DAMAGED`,
    report.skipped > 0 && `Passed over ${counted(report.skipped, 'line')} with no audit record.`,
  ];
  return lines.filter(Boolean).join('\n') + '\n';
}

export async function importPaths(
  client: Pick<Client, 'deliver' | 'settle'>,
  paths: string[],
  options: IngestOptions,
): Promise<[ImportCounts, ReadReport]> {
  const report = new ReadReport();
  const hideProgress = showProgress(report);
  try {
    const job = new Import((batch) => client.deliver(batch));
    const containers = paths.filter(isContainer);
    for (const path of containers) {
      await (await import('./import-container.ts')).importContainer(job, path).catch((error: unknown) => {
        if (!(error instanceof InputError)) throw error;
        report.failures.push(error.message);
      });
    }
    const logs = paths.filter((path) => !containers.includes(path));
    if (logs.length > 0 || paths.length === 0) await job.events(readPaths(logs, options, report));
    await client.settle();
    return [job.counts, report];
  } finally {
    hideProgress();
    warnOfReading(report);
  }
}

export async function ingest(paths: string[], options: IngestOptions): Promise<void> {
  const [counts, report] = await withClient(options, (client) => importPaths(client, paths, options));
  await (options.json ? printJson({ ...counts, ...report }) : print(summaryOf(counts, report)));
}
