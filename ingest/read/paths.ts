import { createReadStream } from 'node:fs';
import type { AuditEvent } from '../../schema/event.ts';
import type { ParseOptions } from '../parse/record.ts';
import { readLog, type ReadReport } from './stream.ts';

/** Reads files and directories; `-`, or no path at all, is stdin. */
export async function* readPaths(
  paths: readonly string[],
  options: ParseOptions,
  report: ReadReport,
): AsyncGenerator<AuditEvent[]> {
  for (const path of paths.length ? paths : ['-']) {
    yield* readLog(path === '-' ? process.stdin : createReadStream(path), path, options, report);
  }
}
