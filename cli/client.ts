// Every command works through the API: a remote server's, that of the server which holds the data
// directory, or one built in this process. So a command does the same thing in all three cases.
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import type { Receipt } from '../processors/import.ts';
import { BusyError, UsageError } from '../schema/errors.ts';
import { BATCH_MEDIA_TYPE, type Batch } from '../schema/event.ts';
import type { Connection } from '../store/connection.ts';
import { findLocalServer } from './local-server.ts';
import type { StoreOptions } from './options.ts';
import { warn } from './output/print.ts';
import { loadSettings, type Settings } from './settings/load.ts';
import { httpTransport, type ApiRequest, type Transport } from './transport.ts';

export type QueryString = Record<string, string | number | boolean | null | undefined>;

const BUSY_TRIES = 120;
const LOCK_WAIT_MS = 60_000;

function urlOf(route: string, query: QueryString = {}): string {
  const given = Object.entries(query).flatMap(([name, value]): [string, string][] =>
    value === undefined || value === null ? [] : [[name, String(value)]],
  );
  return `/api/v1/${route}${given.length ? '?' + new URLSearchParams(given).toString() : ''}`;
}

function failure(status: number, body: string): Error {
  let message = `the server answered ${status}`;
  try {
    message = (JSON.parse(body) as { message?: string }).message ?? message;
  } catch {
    // A proxy's error page says no more than its status.
  }
  return status === 400 ? new UsageError(message) : new Error(message);
}

/** Routes are given without `/api/v1/`. */
export class Client {
  /** Set when the store is open in this process, and an import may insert into it directly. */
  readonly database: Connection | null = null;

  constructor(private readonly transport: Transport) {}

  async get<Answer>(route: string, query?: QueryString): Promise<Answer> {
    return JSON.parse(await text(await this.stream(route, query))) as Answer;
  }

  stream(route: string, query?: QueryString): Promise<Readable> {
    return this.request({ method: 'GET', url: urlOf(route, query) });
  }

  /** A Buffer is sent as it is, anything else as JSON. */
  async send<Answer>(
    method: ApiRequest['method'],
    route: string,
    body?: unknown,
    query?: QueryString,
  ): Promise<Answer> {
    const bytes = Buffer.isBuffer(body);
    const headers = { 'content-type': bytes ? 'application/octet-stream' : 'application/json' };
    const content = body === undefined ? {} : { headers, payload: bytes ? body : JSON.stringify(body) };
    return JSON.parse(
      (await text(await this.request({ method, url: urlOf(route, query), ...content }))) || 'null',
    ) as Answer;
  }

  /** Resolves once the batch is on the server's disk. */
  async deliver(batch: Batch): Promise<Receipt> {
    const { batchCodec } = await import('../schema/avro.ts');
    const headers = { 'content-type': BATCH_MEDIA_TYPE, 'content-encoding': 'gzip' };
    const payload = gzipSync(batchCodec.encode(batch), { level: 1 });
    return JSON.parse(
      await text(await this.request({ method: 'POST', url: urlOf('batches'), headers, payload })),
    ) as Receipt;
  }

  async settle(): Promise<void> {
    await this.send('POST', 'settle', {});
  }

  /** To be called when an import has finished inserting into `database`. */
  async afterInserts(): Promise<void> {}

  async close(): Promise<void> {}

  private async request(request: ApiRequest): Promise<Readable> {
    for (let tries = 1; ; tries++) {
      const { status, body } = await this.transport(request);
      if (status >= 200 && status < 300) return body;
      const error = failure(status, await text(body));
      if (status !== 429 || tries === BUSY_TRIES) throw error;
      await sleep(500);
    }
  }
}

async function connect(settings: Settings): Promise<Client> {
  if (settings.server)
    return new Client(await httpTransport(settings.server, settings.token, settings.caFile));
  const started = Date.now();
  for (let tries = 0; ; tries++) {
    const local = settings.clickhouse.url ? null : await findLocalServer(settings.data);
    if (local) return new Client(local);
    try {
      return await (await import('./in-process.ts')).InProcessClient.open(settings);
    } catch (error) {
      if (!(error instanceof BusyError) || Date.now() - started > LOCK_WAIT_MS) throw error;
      if (tries === 0) warn(`Waiting for another process to finish with ${settings.data}`);
      await sleep(250);
    }
  }
}

export async function withClient<Result>(
  options: StoreOptions,
  work: (client: Client) => Promise<Result>,
): Promise<Result> {
  const client = await connect(await loadSettings(options));
  try {
    return await work(client);
  } finally {
    await client.close();
  }
}
