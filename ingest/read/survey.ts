// A look at the start of a file, to decide how it goes with the others of an import.
import { closeSync, openSync, readSync } from 'node:fs';
import { createRequire } from 'node:module';
import { DAMAGED } from '../../schema/event.ts';
import type { ParseOptions } from '../parse/record.ts';
import { LogParser } from '../parser.ts';
import { NotALog, refuseBinary, utf16Order } from './decoding.ts';
import { LineSplitter } from './lines.ts';

export interface Survey {
  /** Why it seems to be no log, or null. */
  doubt: string | null;
  /** The host of each audit stamp; null where its records name none. */
  stamps: Map<string, string | null>;
  /** It has records with a time and no serial, as the journal's text does. */
  lacksSerials: boolean;
}

const HEAD_BYTES = 1 << 16;
/** Deflate unpacks to at most about a thousand times its size. */
const PACKED_HEAD_BYTES = 1 << 13;

function headOf(path: string): Buffer {
  const file = openSync(path, 'r');
  let head = Buffer.allocUnsafe(HEAD_BYTES);
  try {
    head = head.subarray(0, readSync(file, head, 0, HEAD_BYTES, 0));
  } finally {
    closeSync(file);
  }
  if (head[0] === 0x1f && head[1] === 0x8b) {
    const zlib = createRequire(import.meta.url)('node:zlib') as typeof import('node:zlib');
    const packed = head.subarray(0, PACKED_HEAD_BYTES);
    head = zlib.gunzipSync(packed, { finishFlush: zlib.constants.Z_SYNC_FLUSH }).subarray(0, HEAD_BYTES);
  }
  const order = utf16Order(head);
  if (order) return Buffer.from(new TextDecoder(order).decode(head));
  refuseBinary(head);
  return head;
}

export function survey(path: string, options: ParseOptions): Survey {
  const found: Survey = { doubt: null, stamps: new Map(), lacksSerials: false };
  let head: Buffer;
  try {
    head = headOf(path);
  } catch (error) {
    // Any other fault is reported when the file is read.
    return { ...found, doubt: error instanceof NotALog ? error.message : null };
  }
  const parser = new LogParser({ ...options, host: undefined });
  const splitter = new LineSplitter({ line: (line) => parser.push(line), overlong: () => undefined });
  splitter.push(head);
  splitter.finish();
  parser.flush();
  const events = parser.take().filter(({ types }) => types[0] !== DAMAGED);
  for (const { host, time, serial, variant } of events)
    if (!variant) found.stamps.set(`${time}:${serial}`, host);
  const { damaged, skipped } = parser.stats;
  found.lacksSerials = events.some(({ time, serial }) => serial === null && time !== null);
  if (
    events.length === 0 &&
    damaged > 0 &&
    damaged * 2 > skipped &&
    !/audit\(|avc:/.test(head.toString('latin1'))
  )
    found.doubt = 'it does not start like an audit, kernel or system log';
  return found;
}
