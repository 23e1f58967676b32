import { createReadStream } from 'node:fs';
import type { AuditEvent } from '../../schema/event.ts';
import type { ParseOptions } from '../parse/record.ts';
import { LogParser } from '../parser.ts';
import { readSeries, type LogFile, type ReadReport } from './stream.ts';
import { findSeries, type Series, type WalkOptions } from './walk.ts';

/** Small enough that a chunk and its events are freed while still young. */
export const CHUNK_BYTES = 1 << 16;

export function logFile(path: string, start?: number): LogFile {
  if (path === '-') return { name: 'stdin', open: () => process.stdin };
  return { name: path, open: () => createReadStream(path, { start, highWaterMark: CHUNK_BYTES }) };
}

/** Says which host was guessed for the series, if any record needed it. */
export function reportGuess({ files, guess }: Series, used: boolean, report: ReadReport): void {
  if (guess && used) report.assumptions.push(`${files.at(-1)?.path}: ${guess}; set that with --host`);
}

/** `start` is an offset into the first file. */
export async function* readFiles(
  series: Series,
  options: ParseOptions,
  report: ReadReport,
  start?: number,
): AsyncGenerator<AuditEvent[]> {
  const parser = new LogParser({ ...options, host: series.host });
  parser.twins = series.twins;
  yield* readSeries(
    series.files.map(({ path }, at) => logFile(path, at ? undefined : start)),
    parser,
    report,
  );
  reportGuess(series, parser.usedDefaultHost, report);
}

/** Reads files and directories; `-`, or no path at all, is stdin. */
export async function* readPaths(
  paths: readonly string[],
  options: ParseOptions & WalkOptions,
  report: ReadReport,
): AsyncGenerator<AuditEvent[]> {
  for (const series of findSeries(paths, options, report)) yield* readFiles(series, options, report);
}
