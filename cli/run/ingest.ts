import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { readFiles } from '../../ingest/read/paths.ts';
import { failureOf, ReadReport } from '../../ingest/read/stream.ts';
import { findSeries, type Series } from '../../ingest/read/walk.ts';
import { Import, type ImportCounts } from '../../processors/import.ts';
import type { AuditEvent } from '../../schema/event.ts';
import { counted } from '../../schema/text.ts';
import type { Client } from '../client.ts';
import type { IngestOptions } from '../commands/ingest.ts';
import { print, printJson } from '../output/print.ts';
import { warnOfReading } from '../output/read-report.ts';
import { PieceImport } from './import-pieces.ts';

async function showProgress(report: ReadReport): Promise<() => void> {
  if (!process.stderr.isTTY) return () => undefined;
  const { SingleBar } = await import('cli-progress');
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

/** One import of files and directories. Making it starts the reading of large logs. */
class PathImport {
  readonly report = new ReadReport();
  private readonly containers: string[];
  private readonly series: Series[];
  private readonly pieces: PieceImport;

  constructor(
    paths: string[],
    private readonly options: IngestOptions,
  ) {
    this.containers = paths.filter(isContainer);
    const logs = paths.filter((path) => !this.containers.includes(path));
    this.series = logs.length > 0 || paths.length === 0 ? findSeries(logs, options, this.report) : [];
    this.pieces = new PieceImport(this.series, options.server ? 0 : this.report.totalBytes);
  }

  async run(client: Client): Promise<ImportCounts> {
    const { report, options, pieces } = this;
    const job = new Import((batch) => client.deliver(batch));
    const hideProgress = await showProgress(report);
    try {
      for (const path of this.containers) {
        await (
          await import('./import-container.ts')
        )
          .importContainer(job, client, path, options.restore === true)
          .catch((error: unknown) => {
            report.failures.push(failureOf(path, error));
          });
      }
      const { database } = client;
      const quick = database ? this.series.filter((series) => pieces.covers(series)) : [];
      if (database) for (const series of quick) await pieces.run(series, database, job, options, report);
      pieces.stop();
      if (quick.length > 0) await client.afterInserts();
      // Many small files share batches, since each insert costs a sync.
      await job.events(
        readAll(
          this.series.filter((series) => !quick.includes(series)),
          options,
          report,
        ),
      );
      await client.settle();
      return job.counts;
    } finally {
      hideProgress();
      warnOfReading(report);
    }
  }

  stop(): void {
    this.pieces.stop();
  }
}

async function* readAll(
  all: Series[],
  options: IngestOptions,
  report: ReadReport,
): AsyncGenerator<AuditEvent[]> {
  for (const series of all) yield* readFiles(series, options, report);
}

async function importWith(
  paths: string[],
  options: IngestOptions,
  lend: (work: (client: Client) => Promise<ImportCounts>) => Promise<ImportCounts>,
): Promise<[ImportCounts, ReadReport]> {
  const job = new PathImport(paths, options);
  try {
    return [await lend((client) => job.run(client)), job.report];
  } finally {
    job.stop();
  }
}

export function importPaths(
  client: Client,
  paths: string[],
  options: IngestOptions,
): Promise<[ImportCounts, ReadReport]> {
  return importWith(paths, options, (work) => work(client));
}

export async function ingest(paths: string[], options: IngestOptions): Promise<void> {
  const [counts, report] = await importWith(paths, options, async (work) =>
    (await import('../client.ts')).withClient(options, work),
  );
  await (options.json ? printJson({ ...counts, ...report }) : print(summaryOf(counts, report)));
}
