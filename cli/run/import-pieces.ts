import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { ParseOptions } from '../../ingest/parse/record.ts';
import { LogParser } from '../../ingest/parser.ts';
import { reportGuess } from '../../ingest/read/paths.ts';
import { joinPieces, planPieces, readPiece, type Piece } from '../../ingest/read/pieces.ts';
import type { ReadReport } from '../../ingest/read/stream.ts';
import type { Series } from '../../ingest/read/walk.ts';
import type { Import } from '../../processors/import.ts';
import type { Connection } from '../../store/connection.ts';
import { insertIfNew } from '../../store/prepared.ts';
import { PACKAGE_ROOT } from '../package-root.ts';
import type { PieceRequest, PieceResult } from './import-worker.ts';

/** One insert feeds on about this many threads. */
const MAX_THREADS = 4;
/** Below this, starting threads costs more than it saves. */
const MIN_BYTES = 16 << 20;
const MAX_PIECE_BYTES = 64 << 20;
const PIECES_A_THREAD = 4;

class Thread {
  private readonly worker = new Worker(join(PACKAGE_ROOT, 'dist/import-worker.js'), {
    resourceLimits: { maxYoungGenerationSizeMb: 48 },
  });
  private readonly waiting: { resolve(result: PieceResult): void; reject(error: unknown): void }[] = [];

  constructor() {
    this.worker.on('message', (result: PieceResult) => this.waiting.shift()?.resolve(result));
    this.worker.on('error', (error) => this.waiting.splice(0).forEach(({ reject }) => reject(error)));
  }

  prepare(request: PieceRequest): Promise<PieceResult> {
    this.worker.postMessage(request);
    const result = new Promise<PieceResult>((resolve, reject) => this.waiting.push({ resolve, reject }));
    // It is awaited in its turn; until then a failure must not count as unhandled.
    result.catch(() => undefined);
    return result;
  }

  stop(): void {
    void this.worker.terminate();
  }
}

/** Reads large audit.log files in several threads, a few pieces ahead of the inserts. */
export class PieceImport {
  private readonly plans = new Map<Series, Piece[]>();
  private readonly threads: Thread[] = [];
  private readonly unsent: Piece[] = [];
  private readonly results = new Map<Piece, { result: Promise<PieceResult>; space: SharedArrayBuffer }>();
  /** Used again, since fresh memory costs a fault for each page. */
  private readonly spare: SharedArrayBuffer[] = [];
  private sent = 0;

  /** Starts at once, so that the first pieces are read while the store opens. */
  constructor(all: readonly Series[], totalBytes: number) {
    if (totalBytes < MIN_BYTES) return;
    const threads = Math.min(MAX_THREADS, availableParallelism());
    const pieceBytes = Math.min(
      MAX_PIECE_BYTES,
      Math.max(MIN_BYTES / 2, Math.ceil(totalBytes / threads / PIECES_A_THREAD)),
    );
    for (const series of all) {
      const pieces = planPieces(series, pieceBytes);
      if (pieces) this.plans.set(series, pieces);
      this.unsent.push(...(pieces ?? []));
    }
    while (this.threads.length < Math.min(threads, this.unsent.length)) this.threads.push(new Thread());
    this.sendAhead();
  }

  covers(series: Series): boolean {
    return this.plans.has(series);
  }

  async run(
    series: Series,
    db: Connection,
    job: Import,
    options: ParseOptions,
    report: ReadReport,
  ): Promise<void> {
    const pieces = this.plans.get(series) ?? [];
    const files = report.files + series.files.length;
    let usedDefaultHost = false;
    for (const [at, piece] of pieces.entries()) {
      const [result, space] = await this.take(piece);
      const { block, dependent, tally } = result;
      usedDefaultHost ||= result.usedDefaultHost;
      const inserted = block && !dependent && (await insertIfNew(db, block));
      this.spare.push(space);
      if (inserted) {
        job.record(tally, { added: tally.events, extended: 0, repeated: 0 });
        for (const count of ['bytes', 'lines', 'damaged', 'skipped'] as const)
          report[count] += result.report[count];
        report.failures.push(...result.report.failures);
        continue;
      }
      const rest = dependent ? pieces.slice(at) : [piece];
      this.drop(rest);
      await job.events(readPiece(joinPieces(rest), new LogParser({ ...options, host: piece.host }), report));
      if (dependent) break;
    }
    report.files = files;
    reportGuess(series, usedDefaultHost, report);
  }

  stop(): void {
    for (const thread of this.threads) thread.stop();
  }

  private async take(piece: Piece): Promise<[PieceResult, SharedArrayBuffer]> {
    const sent = this.results.get(piece);
    if (!sent) throw new Error('pieces must be taken in order');
    const result = await sent.result;
    this.drop([piece]);
    return [result, sent.space];
  }

  private drop(pieces: readonly Piece[]): void {
    for (const piece of pieces) {
      this.results.delete(piece);
      if (this.unsent[0] === piece) this.unsent.shift();
    }
    this.sendAhead();
  }

  private sendAhead(): void {
    while (this.results.size <= this.threads.length) {
      const piece = this.unsent.shift();
      const thread = this.threads[this.sent % this.threads.length];
      if (!piece || !thread) return;
      const needed = 2 * piece.spans.reduce((size, { start, end }) => size + end - start, 0);
      const spare = this.spare.pop();
      const space = spare && spare.byteLength > 0.9 * needed ? spare : new SharedArrayBuffer(needed);
      this.results.set(piece, { result: thread.prepare({ piece, space }), space });
      this.sent++;
    }
  }
}
