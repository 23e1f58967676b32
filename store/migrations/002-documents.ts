import type { Migration } from '../migrate.ts';
import { createTable } from '../tables.ts';

export const documents: Migration = {
  number: 2,
  apply: (db) =>
    createTable(db, {
      name: 'documents',
      columns: `kind LowCardinality(String), key String, revision UInt64, deleted UInt8,
        format UInt16, body String CODEC(ZSTD(1))`,
      version: 'revision',
      layout: 'ORDER BY (kind, key)',
      settings: 'index_granularity = 512',
      shardBy: 'key',
    }),
};
