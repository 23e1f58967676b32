import type { AuditEvent } from '../../schema/event.ts';
import type { ParseOptions, ParseStats } from '../parse/record.ts';
import { LogParser } from '../parser.ts';

/** Adds up what happened while reading; the readers fill it in as they go. */
export class ReadReport implements ParseStats {
  files = 0;
  /** Bytes read so far and in all, as they are on disk. The total is 0 when it is not known. */
  bytes = 0;
  totalBytes = 0;
  lines = 0;
  damaged = 0;
  skipped = 0;
  assumptions: string[] = [];
  /** Inputs, or parts of them, that were refused. The rest was read. */
  failures: string[] = [];
}

/** Reads one log from a stream of bytes, in small groups of events. */
export async function* readLog(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  name: string,
  options: ParseOptions,
  report: ReadReport,
): AsyncGenerator<AuditEvent[]> {
  const parser = new LogParser(options);
  let rest = '';
  for await (const chunk of chunks) {
    report.bytes += chunk.length;
    const lines = (rest + chunk.toString('latin1')).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) parser.push(line);
    yield parser.take();
  }
  if (rest) parser.push(rest);
  parser.flush();
  report.files++;
  report.lines += parser.stats.lines;
  report.damaged += parser.stats.damaged;
  report.skipped += parser.stats.skipped;
  report.assumptions.push(...parser.stats.assumptions.map((assumption) => `${name}: ${assumption}`));
  yield parser.take();
}
