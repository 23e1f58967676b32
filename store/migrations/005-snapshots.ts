import type { Migration } from '../migrate.ts';
import { createTable } from '../tables.ts';

export const snapshots: Migration = {
  number: 5,
  async apply(db) {
    await createTable(db, {
      name: 'snapshots',
      // A row stands for a run of equal snapshots, from `ms` to `until`. `state` names a blob.
      columns:
        'host String, ms Int64, until Int64, revision UInt64, live UInt8, state String, labels String, details String',
      version: 'revision',
      layout: 'ORDER BY (host, ms)',
      shardBy: 'host',
    });
    await createTable(db, {
      name: 'blobs',
      // `data` is gzip in base64, so that it passes through any text format.
      columns: 'digest String, size UInt64, data String CODEC(ZSTD)',
      version: 'size',
      layout: 'ORDER BY digest',
      settings: 'index_granularity = 8',
      shardBy: 'digest',
    });
  },
};
