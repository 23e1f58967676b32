import { Readable } from 'node:stream';
import { Type } from 'typebox';
import { batchOf, MAX_BATCH_BYTES } from '../../schema/event.ts';
import { backUpTables, restoreRows, TABLE_ROWS } from '../../store/backup.ts';
import type { Store } from '../../store/store.ts';
import type { Api, ApiContext } from '../context.ts';
import { only } from '../parameters.ts';

const PAGE = 5000;
const BLOCK_BYTES = 8 << 20;

async function* backup(store: Store): AsyncGenerator<Buffer> {
  const { containerBlock, containerHeader, newSyncMarker } = await import('../../schema/container.ts');
  const sync = newSyncMarker();
  yield containerHeader(sync);
  for await (const { name, data } of backUpTables(store.db)) {
    yield containerBlock(
      { ...batchOf([], false), attachments: [{ kind: TABLE_ROWS, host: '', name, data }] },
      sync,
    );
  }
  for (let cursor: string | null | undefined; cursor !== null;) {
    const { items, next } = await store.search.events({ q: '' }, { limit: PAGE, order: 'asc', cursor });
    while (items.length > 0) {
      let bytes = 0;
      const over = items.findIndex(({ raw }) => (bytes += raw.length) > BLOCK_BYTES);
      yield containerBlock(batchOf(items.splice(0, over < 0 ? items.length : over + 1), false), sync);
    }
    cursor = next;
  }
}

export function backupRoutes(api: Api, { store }: ApiContext): void {
  const config = { access: 'admin' } as const;

  api.get(
    '/api/v1/backup',
    { config, schema: { summary: 'The whole store, as an Avro container' } },
    (_request, reply) =>
      reply.type('application/octet-stream').send(Readable.from(backup(store), { objectMode: false })),
  );

  api.post(
    '/api/v1/backup/rows',
    {
      config,
      bodyLimit: MAX_BATCH_BYTES * 2,
      schema: {
        summary: "Restore some of a backup's rows",
        body: only({ name: Type.String(), base64: Type.String() }),
      },
    },
    async ({ body }) => {
      await restoreRows(store.db, body.name, Buffer.from(body.base64, 'base64'));
      return { restored: body.name };
    },
  );
}
