import type { Api } from '../api/context.ts';
import { receiptOf, type Receipt } from '../processors/import.ts';
import type { Batch } from '../schema/event.ts';
import type { Connection } from '../store/connection.ts';
import { holdMerges, markDistinct, mergeSmallParts } from '../store/parts.ts';
import { Client } from './client.ts';
import { Runtime } from './runtime.ts';
import type { Settings } from './settings/load.ts';

/** Works on a store that no server holds. Importing skips the API, and so never loads it. */
export class InProcessClient extends Client {
  override readonly database: Connection | null;
  private imported = false;

  constructor(readonly runtime: Runtime) {
    let api: Promise<Api> | undefined;
    super(async (request) => {
      const headers = { ...request.headers, authorization: `Bearer ${runtime.localSecret}` };
      const response = await (
        await (api ??= runtime.buildApi())
      ).inject({ ...request, headers, payloadAsStream: true });
      return { status: response.statusCode, body: response.stream() };
    });
    this.database = runtime.sink === runtime.intake ? runtime.store.db : null;
  }

  static async open(settings: Settings): Promise<InProcessClient> {
    const runtime = await Runtime.open(settings, 'command');
    if (runtime.store.db.embedded) await holdMerges(runtime.store.db);
    return new InProcessClient(runtime);
  }

  override async deliver(batch: Batch): Promise<Receipt> {
    return receiptOf(await this.runtime.sink.submit(batch));
  }

  override async afterInserts(): Promise<void> {
    if (this.database?.embedded) await markDistinct(this.database);
  }

  override settle(): Promise<void> {
    this.imported = true;
    return this.runtime.settle();
  }

  override async close(): Promise<void> {
    const { db } = this.runtime.store;
    try {
      if (this.imported && db.embedded) await mergeSmallParts(db);
    } finally {
      await this.runtime.close();
    }
  }
}
