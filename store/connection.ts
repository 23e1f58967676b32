import { InputError } from '../schema/errors.ts';
import type { Sql } from './sql.ts';

export type InsertFormat = 'Native' | 'JSONEachRow' | 'RowBinaryWithNamesAndTypes';

export interface Cluster {
  name: string;
  database: string;
  /** Empty when the cluster has a Keeper, which then spreads statements and replicates tables. */
  nodes: readonly Connection[];
}

export interface QueryLimits {
  /** The engine stops the query after this long. */
  seconds?: number | undefined;
}

/** A ClickHouse database, embedded or remote. */
export interface Connection {
  /** Set when tables are distributed over a cluster. */
  readonly cluster: Cluster | null;
  /** The engine runs in this process, and nobody else writes to it. */
  readonly embedded?: boolean;
  rows<Row>(query: Sql, limits?: QueryLimits): Promise<Row[]>;
  /** A `slow` one holds up no insert. */
  command(statement: Sql, options?: { slow?: boolean }): Promise<void>;
  /** Resolves once the rows are on disk. `distinct` promises that no two of them share a key; see `markDistinct`. */
  insert(table: string, format: InsertFormat, data: Buffer, distinct?: boolean): Promise<void>;
  close(): Promise<void>;
}

export class QueryTimeoutError extends InputError {
  constructor(seconds: number | undefined) {
    super(`the query ran past the limit of ${seconds} s; narrow its time range or raise api.querySeconds`);
  }
}

/** What every query and insert assumes of the engine. */
export const ENGINE_SETTINGS = {
  output_format_json_quote_64bit_integers: 0,
  // Rows that replace each other always share a partition.
  do_not_merge_across_partitions_select_final: 1,
  // Pasted logs can span many years.
  max_partitions_per_insert_block: 0,
  // An acknowledgement means that the rows are on disk.
  async_insert: 0,

  // Room for the longest search that the query language allows.
  max_query_size: 16 << 20,
  max_ast_elements: 500_000,
  // Searches scan a few narrow columns, which goes quicker in larger blocks.
  max_block_size: 500_000,
  preferred_block_size_bytes: 32 << 20,
} as const;

export function parseRows<Row>(text: string): Row[] {
  return text ? (JSON.parse(`[${text.trimEnd().replaceAll('\n', ',')}]`) as Row[]) : [];
}

export function insertJson(db: Connection, table: string, rows: readonly object[]): Promise<void> {
  if (rows.length === 0) return Promise.resolve();
  return db.insert(table, 'JSONEachRow', Buffer.from(rows.map((row) => JSON.stringify(row)).join('\n')));
}
