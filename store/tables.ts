import type { Connection } from './connection.ts';
import { trusted } from './sql.ts';

/** Every table replaces rows by key and is read with FINAL, so a repeated insert changes no count. */
export interface TableDefinition {
  name: string;
  /** Columns and indexes, as inside CREATE TABLE's parentheses. */
  columns: string;
  /** Of rows with one key, the one with the highest value in this column stays. */
  version: string;
  /** PARTITION BY, PRIMARY KEY, ORDER BY and TTL. */
  layout: string;
  settings?: string;
  /** The column that spreads rows over a cluster's shards. It must be part of the key. */
  shardBy: string;
}

const DURABLE = [
  'fsync_after_insert = 1',
  'fsync_part_directory = 1',
  // A merged part must be on disk before the parts that it replaces go.
  'min_rows_to_fsync_after_merge = 1',
  'old_parts_lifetime = 5',
];

/** The table that holds the rows. In a cluster, the plain name is that of the Distributed table over it. */
export function localName(db: Connection, table: string): string {
  return db.cluster ? `${table}_local` : table;
}

/** Runs a statement on every server. It is given the ON CLUSTER clause, if one is needed. */
async function everywhere(
  db: Connection,
  statement: (onCluster: string) => string,
  slow = false,
): Promise<void> {
  const { name, nodes = [] } = db.cluster ?? {};
  if (nodes.length === 0) await db.command(trusted(statement(name ? ` ON CLUSTER '${name}'` : '')), { slow });
  for (const node of nodes) await node.command(trusted(statement('')));
}

export async function createTable(db: Connection, table: TableDefinition): Promise<void> {
  const { cluster } = db;
  const local = localName(db, table.name);
  const engine =
    cluster?.nodes.length === 0
      ? `ReplicatedReplacingMergeTree('/clickhouse/tables/{shard}/${cluster.database}/${table.name}', '{replica}', ${table.version})`
      : `ReplacingMergeTree(${table.version})`;
  const settings = [...DURABLE, table.settings ?? []].flat().join(', ');
  await everywhere(
    db,
    (on) =>
      `CREATE TABLE IF NOT EXISTS ${local}${on} (${table.columns}) ENGINE = ${engine} ${table.layout} SETTINGS ${settings}`,
  );
  if (!cluster) return;
  const distributed = `Distributed('${cluster.name}', '${cluster.database}', '${local}', cityHash64(${table.shardBy}))`;
  await everywhere(
    db,
    (on) =>
      `CREATE TABLE IF NOT EXISTS ${table.name}${on} AS \`${cluster.database}\`.${local} ENGINE = ${distributed}`,
  );
}

/** Deletes the rows that meet a condition written in this folder. */
export function deleteRows(db: Connection, table: string, condition: string): Promise<void> {
  return everywhere(
    db,
    (on) => `ALTER TABLE ${localName(db, table)}${on} DELETE WHERE ${condition} SETTINGS mutations_sync = 2`,
    true,
  );
}
