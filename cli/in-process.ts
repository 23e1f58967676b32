import type { Api } from '../api/context.ts';
import { receiptOf, type Receipt } from '../processors/import.ts';
import type { Batch } from '../schema/event.ts';
import { Client } from './client.ts';
import { Runtime } from './runtime.ts';
import type { Settings } from './settings/load.ts';

/** Works on a store that no server holds. Importing skips the API, and so never loads it. */
export class InProcessClient extends Client {
  constructor(readonly runtime: Runtime) {
    let api: Promise<Api> | undefined;
    super(async (request) => {
      const headers = { ...request.headers, authorization: `Bearer ${runtime.localSecret}` };
      const response = await (
        await (api ??= runtime.buildApi())
      ).inject({ ...request, headers, payloadAsStream: true });
      return { status: response.statusCode, body: response.stream() };
    });
  }

  static async open(settings: Settings): Promise<InProcessClient> {
    return new InProcessClient(await Runtime.open(settings, 'command'));
  }

  override async deliver(batch: Batch): Promise<Receipt> {
    return receiptOf(await this.runtime.sink.submit(batch));
  }

  override settle(): Promise<void> {
    return this.runtime.settle();
  }

  override close(): Promise<void> {
    return this.runtime.close();
  }
}
