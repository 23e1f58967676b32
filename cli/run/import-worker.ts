// A thread that turns pieces of a log into rows.
import { parentPort } from 'node:worker_threads';
import { LogParser } from '../../ingest/parser.ts';
import { readPiece, type Piece } from '../../ingest/read/pieces.ts';
import { ReadReport } from '../../ingest/read/stream.ts';
import { newTally, tallyEvent, type Tally } from '../../processors/import.ts';
import { BlockBuilder, type PreparedBlock } from '../../store/prepared.ts';

export interface PieceResult {
  /** Null when the piece must be read the ordinary way. */
  block: PreparedBlock | null;
  /** It holds lines whose meaning depends on what came before, so the rest of the log cannot be read in pieces. */
  dependent: boolean;
  usedDefaultHost: boolean;
  tally: Tally;
  report: ReadReport;
}

export interface PieceRequest {
  piece: Piece;
  /** For its rows. Shared, since handing a buffer over makes V8 compile this thread's hot code again. */
  space: SharedArrayBuffer;
}

async function prepare({ piece, space }: PieceRequest): Promise<PieceResult> {
  const parser = new LogParser({ host: piece.host });
  const [builder, tally, report] = [new BlockBuilder(Buffer.from(space)), newTally(), new ReadReport()];
  for await (const events of readPiece(piece, parser, report)) {
    for (const event of events) {
      tallyEvent(tally, event);
      builder.add(event);
    }
  }
  return {
    block: builder.finish(),
    dependent: parser.countsFromStart,
    usedDefaultHost: parser.usedDefaultHost,
    tally,
    report,
  };
}

const REHEARSALS = 12;
const REHEARSAL_BYTES = 8192;

/**
 * V8 compiles for the objects that it has seen, so a second parser and block would make it compile everything
 * again. A few trials on scraps of the log show it those first. Their rows are thrown away.
 */
async function rehearse({ piece, space }: PieceRequest): Promise<void> {
  for (let round = 0; round < REHEARSALS; round++) {
    const spans = piece.spans.slice(0, 1).map(({ path, start, end }) => {
      return { path, start, end: Math.min(end, start + REHEARSAL_BYTES) };
    });
    await prepare({ piece: { ...piece, spans }, space });
  }
}

let turn: Promise<void> | undefined;
parentPort?.on('message', (request: PieceRequest) => {
  turn = (turn ?? rehearse(request)).then(async () => parentPort?.postMessage(await prepare(request)));
});
