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

export function createTable(db: Connection, table: TableDefinition): Promise<void> {
  const settings = ['fsync_after_insert = 1', 'fsync_part_directory = 1', table.settings ?? []].flat();
  return db.command(
    trusted(`CREATE TABLE IF NOT EXISTS ${table.name} (${table.columns})
      ENGINE = ReplacingMergeTree(${table.version}) ${table.layout} SETTINGS ${settings.join(', ')}`),
  );
}

/** Deletes the rows that meet a condition written in this folder. */
export function deleteRows(db: Connection, table: string, condition: string): Promise<void> {
  return db.command(trusted(`ALTER TABLE ${table} DELETE WHERE ${condition} SETTINGS mutations_sync = 2`));
}
