import type { Migration } from '../migrate.ts';
import { createTable, type TableDefinition } from '../tables.ts';

const NAME = 'LowCardinality(String)';
const TEXT = 'String CODEC(ZSTD(1))';
const RECENT = 'INDEX stored_range stored TYPE minmax GRANULARITY 1';

// Times are milliseconds since the epoch, and 0 when absent.
const TABLES: TableDefinition[] = [
  {
    name: 'changes',
    columns: `host ${NAME}, ms Int64, serial Int64, variant String, position UInt32, version UInt32,
      stored Int64, live Int8, witness ${NAME}, kind ${NAME}, name ${NAME}, value ${NAME}, previous ${NAME},
      auid Int64, login ${NAME}, pid Int64, exe ${NAME}, domain ${NAME},
      boot ${NAME}, configured ${NAME}, ${RECENT}`,
    version: 'version',
    layout: 'ORDER BY (host, ms, serial, variant, position)',
    settings: 'index_granularity = 1024',
    shardBy: 'host',
  },
  {
    name: 'windows',
    columns: `host ${NAME}, id String, revision UInt64, deleted UInt8, stored Int64,
      start Int64, start_serial Int64, end Int64, end_serial Int64, backdated UInt8, body ${TEXT}`,
    version: 'revision',
    layout: 'ORDER BY (host, id)',
    shardBy: 'host',
  },
  {
    name: 'signatures',
    columns: 'signature String, ms Int64, host String, earliness UInt64',
    version: 'earliness',
    layout: 'ORDER BY signature',
    shardBy: 'signature',
  },
  {
    name: 'alerts',
    columns: `rule ${NAME}, key String, id String, revision UInt64, stored Int64, raised Int64,
      host ${NAME}, subject String, severity ${NAME}, kind ${NAME}, withdrawn UInt8,
      first Int64, last Int64, ended Int64, live Int64, body ${TEXT}`,
    version: 'revision',
    layout: 'ORDER BY (rule, key)',
    shardBy: 'key',
  },
  {
    name: 'outbox',
    columns: `receiver ${NAME}, id String, revision UInt64, created UInt64, status ${NAME},
      keys Array(String), rounds Array(UInt32), lives Array(Int64),
      state ${NAME}, owner String, due Int64, attempts UInt32, error String, body ${TEXT}`,
    version: 'revision',
    layout: 'ORDER BY (receiver, id)',
    shardBy: 'id',
  },
];

export const alerts: Migration = {
  number: 4,
  async apply(db) {
    for (const table of TABLES) await createTable(db, table);
  },
};
