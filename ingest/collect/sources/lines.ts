import type { Readable } from 'node:stream';
import type { ByteString } from '../../../schema/text.ts';
import type { SourceOutput } from '../source.ts';

/** A longer line is passed on in pieces. The kernel's longest records are under 64 KiB. */
export const MAX_LINE_BYTES = 1 << 20;

/** Passes on each line of `text`, the last one too if it has no line end. */
export function eachLine(text: ByteString, use: (line: ByteString) => void): void {
  for (let start = 0; start < text.length;) {
    const found = text.indexOf('\n', start);
    const end = found < 0 ? text.length : found;
    use(text.slice(start, end > start && text.charCodeAt(end - 1) === 13 ? end - 1 : end));
    start = end + 1;
  }
}

/** Reads a stream to its end, pausing while the output is congested. Returns the unfinished last line. */
export async function readLines(
  stream: Readable,
  output: SourceOutput,
  use: (line: ByteString) => void = (line) => output.line(line),
): Promise<{ rest: ByteString; error: Error | null }> {
  let rest = '';
  let error: Error | null = null;
  stream.on('data', (chunk: Buffer) => {
    const text = rest + chunk.toString('latin1');
    const end = text.lastIndexOf('\n') + 1 || (text.length >= MAX_LINE_BYTES ? text.length : 0);
    eachLine(text.slice(0, end), use);
    rest = text.slice(end);
    if (!output.congested) return;
    stream.pause();
    void output.drained().then(() => stream.resume());
  });
  stream.on('error', (cause) => (error = cause));
  await new Promise((resolve) => stream.once('close', resolve).once('end', resolve));
  return { rest, error };
}
