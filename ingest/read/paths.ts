import { createReadStream } from 'node:fs';
import type { AuditEvent } from '../../schema/event.ts';
import type { ParseOptions } from '../parse/record.ts';
import { LogParser } from '../parser.ts';
import { withPauses } from './pauses.ts';
import { readSeries, type LogFile, type ReadReport } from './stream.ts';
import { findSeries, type Series, type WalkOptions } from './walk.ts';

/** Small enough that a chunk and its events are freed while still young. */
export const CHUNK_BYTES = 1 << 16;

export interface ReadOptions extends ParseOptions {
  /** Closes the open events when stdin falls silent. */
  follow?: boolean;
}

function logFile(path: string, follow = false): LogFile {
  if (path === '-')
    return { name: 'stdin', open: () => (follow ? withPauses(process.stdin) : process.stdin) };
  return { name: path, open: () => createReadStream(path, { highWaterMark: CHUNK_BYTES }) };
}

/** Says which host was guessed for the series, if any record needed it. */
export function reportGuess({ files, guess }: Series, used: boolean, report: ReadReport): void {
  if (guess && used) report.assumptions.push(`${files.at(-1)?.path}: ${guess}; set that with --host`);
}

export async function* readFiles(
  series: Series,
  options: ReadOptions,
  report: ReadReport,
): AsyncGenerator<AuditEvent[]> {
  const parser = new LogParser({ ...options, host: series.host });
  parser.twins = series.twins;
  yield* readSeries(
    series.files.map(({ path }) => logFile(path, options.follow)),
    parser,
    report,
  );
  reportGuess(series, parser.usedDefaultHost, report);
}

/** Reads files and directories; `-`, or no path at all, is stdin. */
export async function* readPaths(
  paths: readonly string[],
  options: ReadOptions & WalkOptions,
  report: ReadReport,
): AsyncGenerator<AuditEvent[]> {
  for (const series of findSeries(paths, options, report)) yield* readFiles(series, options, report);
}
