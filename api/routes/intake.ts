import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { Type } from 'typebox';
import { readLog, ReadReport } from '../../ingest/read/stream.ts';
import { Import, receiptOf, type ImportCounts, type Receipt } from '../../processors/import.ts';
import { BusyError, codeOf, InputError } from '../../schema/errors.ts';
import { BATCH_MEDIA_TYPE, MAX_BATCH_BYTES, type Batch } from '../../schema/event.ts';
import { requireOwnHost, type Caller } from '../auth.ts';
import type { Api, ApiContext } from '../context.ts';
import { HttpError } from '../errors.ts';
import { only } from '../parameters.ts';

export type LogsAnswer = ImportCounts &
  Pick<ReadReport, 'lines' | 'damaged' | 'skipped' | 'assumptions' | 'failures'>;

const MAX_LOG_BYTES = 64 << 20;
const CHUNK_BYTES = 1 << 18;

const LOGS = only({
  host: Type.Optional(Type.String({ maxLength: 255, description: 'For records that name no host' })),
  year: Type.Optional(Type.Integer({ minimum: 1971, maximum: 2298 })),
  timezone: Type.Optional(Type.String({ maxLength: 64 })),
  dateOrder: Type.Optional(Type.Enum(['mdy', 'dmy', 'ymd'])),
});

async function inflate(body: Buffer, encoding: string | undefined): Promise<Buffer> {
  if (encoding === undefined || encoding === 'identity') return body;
  if (encoding !== 'gzip') throw new HttpError(415, 'a batch is sent plain or with content-encoding gzip');
  try {
    return await promisify(gunzip)(body, { maxOutputLength: MAX_BATCH_BYTES });
  } catch (error) {
    if (codeOf(error) !== 'ERR_BUFFER_TOO_LARGE') throw new InputError('the body is not whole gzip data');
    throw new HttpError(413, `a batch may hold at most ${MAX_BATCH_BYTES >> 20} MiB`);
  }
}

/** Gives way between chunks, so that a large upload does not stall other requests. */
async function* chunksOf(body: Buffer): AsyncGenerator<Buffer> {
  for (let at = 0; at < body.length; at += CHUNK_BYTES) {
    yield body.subarray(at, at + CHUNK_BYTES);
    await new Promise(setImmediate);
  }
}

export function intakeRoutes(parent: Api, context: ApiContext): void {
  async function deliver(caller: Caller, batch: Batch): Promise<Receipt> {
    for (const { host } of [...batch.events, ...batch.attachments]) requireOwnHost(caller, host);
    if (batch.heartbeat) requireOwnHost(caller, batch.heartbeat.host);
    return receiptOf(await context.sink.submit(batch));
  }

  async function refuseWhenBehind(): Promise<void> {
    if (context.intake.full) throw new BusyError('the store is behind; try again shortly');
  }

  const bytesOf = (body: unknown): Buffer => (Buffer.isBuffer(body) ? body : Buffer.alloc(0));

  void parent.register(async (api: Api) => {
    // Logs come under every content type, curl's default among them.
    api.removeAllContentTypeParsers();
    api.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
    api.addHook('onRequest', refuseWhenBehind);

    api.post(
      '/api/v1/batches',
      {
        bodyLimit: MAX_BATCH_BYTES,
        config: { access: 'collector' },
        schema: {
          summary: 'Store one Avro batch; the answer means that it is on disk',
          consumes: [BATCH_MEDIA_TYPE],
        },
      },
      async ({ caller, body, headers }) => {
        const { batchCodec } = await import('../../schema/avro.ts');
        const message = await inflate(bytesOf(body), headers['content-encoding']);
        // Many requests can be let in at once; those that find it full by now are not decoded.
        await refuseWhenBehind();
        return deliver(caller, batchCodec.decode(message));
      },
    );

    api.post(
      '/api/v1/logs',
      {
        bodyLimit: MAX_LOG_BYTES,
        config: { access: 'collector' },
        schema: { summary: 'Import log text in any form', consumes: ['text/plain'], querystring: LOGS },
      },
      async ({ caller, body, query }): Promise<LogsAnswer> => {
        const report = new ReadReport();
        const options = { ...query, host: query.host || (caller.host ?? undefined) };
        const job = new Import((batch) => deliver(caller, batch));
        await job.events(readLog(chunksOf(bytesOf(body)), 'the log', options, report));
        const { counts } = job;
        const { lines, damaged, skipped, assumptions, failures } = report;
        if (counts.events === 0 && failures.length > 0) throw new InputError(failures.join('; '));
        await context.settle();
        return { ...counts, lines, damaged, skipped, assumptions, failures };
      },
    );
  });

  parent.post(
    '/api/v1/settle',
    { config: { access: 'collector' }, schema: { summary: 'Wait until alerts reflect all that is stored' } },
    async () => {
      await context.settle();
      return { settled: true };
    },
  );
}
