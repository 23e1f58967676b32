import type { Migration } from '../migrate.ts';
import { createTable } from '../tables.ts';

export const hosts: Migration = {
  number: 3,
  apply: (db) =>
    createTable(db, {
      name: 'heartbeats',
      columns: `host String, received UInt64, time Int64, interval_ms Int64, version LowCardinality(String),
        machine_id String, boot_id String, mode LowCardinality(String), sources Array(LowCardinality(String)),
        spool_bytes Int64, lag_ms Int64`,
      // The server's clock, since a host's may be wrong or step back.
      version: 'received',
      layout: 'ORDER BY host',
      shardBy: 'host',
    }),
};
