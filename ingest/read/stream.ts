import { codeOf, InputError, messageOf } from '../../schema/errors.ts';
import type { AuditEvent } from '../../schema/event.ts';
import type { ByteString } from '../../schema/text.ts';
import type { ParseOptions, ParseStats } from '../parse/record.ts';
import { auditLogRecord } from '../parse/stamp.ts';
import { LogParser } from '../parser.ts';
import { logBytes } from './decoding.ts';
import { LineSplitter, MAX_LINE_BYTES } from './lines.ts';
import { PAUSE } from './pauses.ts';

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

export interface LogFile {
  name: string;
  open(): AsyncIterable<Buffer> | Iterable<Buffer>;
}

const MAX_FAILURES = 100;
const SYSTEM_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'permission denied; audit logs are usually readable by root only',
};

export function failureOf(name: string, error: unknown): string {
  if (!(error instanceof InputError) && !codeOf(error)) throw error;
  return `${name}: ${SYSTEM_FAULTS[codeOf(error) ?? ''] ?? messageOf(error)}`;
}

/** Whether a file's first line is the end of the audit.log line that the file before it broke off in. */
function isRestOf(start: ByteString, line: ByteString): boolean {
  const joined = start.length + line.length < MAX_LINE_BYTES && auditLogRecord(start + line) !== null;
  return start !== '' && joined && (/^node=\S+ $/.test(start) || auditLogRecord(line) === null);
}

/** Reads the files as one log, oldest first, in small groups of events. */
export async function* readSeries(
  files: readonly LogFile[],
  parser: LogParser,
  report: ReadReport,
): AsyncGenerator<AuditEvent[]> {
  const { stats } = parser;
  parser.dropsEchoes = true;
  /** The previous file's last line, if it has no line end: it may go on in this file. */
  let cut = '';
  const endCut = (): void => {
    if (cut === '') return;
    parser.push(cut);
    parser.nextFile();
    cut = '';
  };
  for (const [at, { name, open }] of files.entries()) {
    const linesBefore = stats.lines;
    const splitter = new LineSplitter({
      line(line, chunk, start) {
        if (cut === '') return parser.push(line, 0, chunk, start);
        if (!isRestOf(cut, line)) endCut();
        parser.push(cut + line);
        cut = '';
      },
      overlong(start) {
        parser.pushDamaged(start, 'this line is over 1 MiB, and only its start is kept');
        if (report.failures.length < MAX_FAILURES)
          report.failures.push(
            `${name}: line ${stats.lines - linesBefore} is over 1 MiB; only its start was kept, as damaged`,
          );
      },
    });
    const counted = async function* (): AsyncGenerator<Buffer> {
      for await (const chunk of open()) {
        report.bytes += chunk.length;
        yield chunk;
      }
    };
    try {
      for await (const chunk of logBytes(counted())) {
        if (chunk !== PAUSE) splitter.push(chunk);
        else if (splitter.betweenLines) parser.flush();
        yield parser.take();
      }
      report.files++;
    } catch (error) {
      report.failures.push(failureOf(name, error));
    }
    const unfinished = at < files.length - 1 ? splitter.takeUnfinished() : '';
    splitter.finish();
    if (unfinished && !isRestOf(cut, unfinished)) endCut();
    cut += unfinished;
    if (cut === '') parser.nextFile();
  }
  endCut();
  parser.flush();
  report.lines += stats.lines;
  report.damaged += stats.damaged;
  report.skipped += stats.skipped;
  report.assumptions.push(...stats.assumptions.map((assumption) => `${files.at(-1)?.name}: ${assumption}`));
  yield parser.take();
}

/** Reads one log from a stream of bytes. */
export function readLog(
  chunks: ReturnType<LogFile['open']>,
  name: string,
  options: ParseOptions,
  report: ReadReport,
): AsyncGenerator<AuditEvent[]> {
  return readSeries([{ name, open: () => chunks }], new LogParser(options), report);
}
