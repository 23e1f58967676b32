// Large audit.log files are cut between events, so that several threads can read one.
import { closeSync, openSync, readSync } from 'node:fs';
import type { AuditEvent } from '../../schema/event.ts';
import type { LogParser } from '../parser.ts';
import { isPlainAuditLog } from './decoding.ts';
import { CHUNK_BYTES } from './paths.ts';
import { readSeries, type ReadReport } from './stream.ts';
import type { Series } from './walk.ts';

export interface Span {
  path: string;
  start: number;
  end: number;
}

/** Consecutive lines of a series. It crosses from one rotated file to the next, as an event can. */
export interface Piece {
  spans: Span[];
  host: string | undefined;
}

const WINDOW_BYTES = 1 << 18;
const STAMP = /^(?:node=\S+ )?type=\S+ msg=audit\(\d+\.\d+:\d+\)/;

function readAt(path: string, start: number, length: number): Buffer {
  const file = openSync(path, 'r');
  try {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(file, bytes, 0, length, start));
  } finally {
    closeSync(file);
  }
}

/** The start of a line near `offset` that no event straddles, or null. */
function cutNear(path: string, offset: number): number | null {
  const lines = readAt(path, offset, WINDOW_BYTES).toString('latin1').split('\n');
  const stamps = lines.map((line) => STAMP.exec(line)?.[0].replace(/type=\S+/, ''));
  const lastLine = new Map(stamps.map((stamp, at) => [stamp, at]));
  let reach = 0;
  let position = offset;
  for (const [at, stamp] of stamps.entries()) {
    const bytesIn = position - offset;
    if (bytesIn > WINDOW_BYTES * 0.75) break;
    if (stamp && stamps[at - 1] && at > reach && bytesIn > WINDOW_BYTES * 0.25) return position;
    if (stamp) reach = Math.max(reach, lastLine.get(stamp) ?? at);
    position += (lines[at]?.length ?? 0) + 1;
  }
  return null;
}

/** Null unless every file of the series is a plain audit.log. */
export function planPieces({ files, host, twins }: Series, pieceBytes: number): Piece[] | null {
  if (twins) return null;
  const pieces: Piece[] = [];
  let spans: Span[] = [];
  let room = pieceBytes;
  try {
    for (const { path, size } of files) {
      if (size === 0 || !isPlainAuditLog(readAt(path, 0, 512))) return null;
      let start = 0;
      for (let near = Math.max(0, room); near + WINDOW_BYTES < size;) {
        const end = cutNear(path, near);
        near = end === null ? near + WINDOW_BYTES : end + pieceBytes;
        if (end === null) continue;
        pieces.push({ spans: [...spans, { path, start, end }], host });
        [spans, start, room] = [[], end, pieceBytes];
      }
      spans.push({ path, start, end: size });
      room -= size - start;
    }
  } catch {
    // The ordinary reader reports what cannot be read.
    return null;
  }
  return [...pieces, { spans, host }];
}

function* chunksOf({ path, start, end }: Span): Generator<Buffer> {
  const file = openSync(path, 'r');
  // Each chunk is turned into text before the next is read.
  const bytes = Buffer.allocUnsafe(CHUNK_BYTES);
  try {
    for (let at = start, read = 1; at < end && read > 0; at += read) {
      read = readSync(file, bytes, 0, Math.min(CHUNK_BYTES, end - at), at);
      yield at === start ? Buffer.from(bytes.subarray(0, read)) : bytes.subarray(0, read);
    }
  } finally {
    closeSync(file);
  }
}

export function readPiece(piece: Piece, parser: LogParser, report: ReadReport): AsyncGenerator<AuditEvent[]> {
  const files = piece.spans.map((span) => ({
    name: span.start ? `${span.path}, counting from byte ${span.start}` : span.path,
    open: () => chunksOf(span),
  }));
  return readSeries(files, parser, report);
}

/** Consecutive pieces as one. */
export function joinPieces(pieces: readonly Piece[]): Piece {
  const spans: Span[] = [];
  for (const span of pieces.flatMap((piece) => piece.spans)) {
    const last = spans.at(-1);
    if (last?.path === span.path) last.end = span.end;
    else spans.push({ ...span });
  }
  return { spans, host: pieces[0]?.host };
}
