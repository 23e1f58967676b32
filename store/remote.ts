import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import {
  ClickHouseError,
  ClickHouseLogLevel,
  createClient,
  type ClickHouseClient,
  type CommandParams,
} from '@clickhouse/client';
import { InputError, messageOf } from '../schema/errors.ts';
import {
  ENGINE_SETTINGS,
  QueryTimeoutError,
  type Cluster,
  type Connection,
  type InsertFormat,
  type QueryLimits,
} from './connection.ts';
import { sql, trusted, type Sql } from './sql.ts';

export interface RemoteOptions {
  url: string;
  database?: string | undefined;
  user?: string | undefined;
  password?: string | undefined;
  caFile?: string | undefined;
  cluster?: string | undefined;
  /** Every server of a cluster that has no Keeper. Tables are then made on each, and are not replicated. */
  nodes?: string[] | undefined;
}

const SETTINGS = {
  ...ENGINE_SETTINGS,
  // An insert is acknowledged, and visible, only once its shard has it.
  distributed_foreground_insert: 1,
  // Tables are sharded by different keys, so a subquery must see all of one.
  distributed_product_mode: 'global',
  wait_end_of_query: 1,
} as const;

function clientFor(url: string, options: RemoteOptions, database: string | undefined): ClickHouseClient {
  return createClient({
    url,
    database,
    username: options.user,
    password: options.password,
    tls: options.caFile ? { ca_cert: readFileSync(options.caFile) } : undefined,
    application: 'avocet',
    request_timeout: 600_000,
    max_open_connections: 32,
    log: { level: ClickHouseLogLevel.OFF },
    clickhouse_settings: Object.fromEntries(
      Object.entries(SETTINGS).map(([name, value]) => [name, String(value)]),
    ),
  });
}

/** A server takes 128 KiB in one field of a form, and 1 MiB in a URL. */
const MAX_FORM_QUERY = 100_000;

function requestOf(query: Sql): CommandParams {
  const { text, params } = query.render();
  return { query: text, query_params: params, use_multipart_params_auto: text.length < MAX_FORM_QUERY };
}

const typeOf = (error: unknown): string | undefined =>
  error instanceof ClickHouseError ? error.type : undefined;

class RemoteConnection implements Connection {
  cluster: Cluster | null = null;

  constructor(
    private readonly client: ClickHouseClient,
    private readonly origin: string,
  ) {}

  async rows<Row>(query: Sql, { seconds }: QueryLimits = {}): Promise<Row[]> {
    const clickhouse_settings = seconds ? { max_execution_time: seconds } : {};
    try {
      const result = await this.client.query({
        ...requestOf(query),
        format: 'JSONEachRow',
        clickhouse_settings,
      });
      return await result.json<Row>();
    } catch (error) {
      throw typeOf(error) === 'TIMEOUT_EXCEEDED' ? new QueryTimeoutError(seconds) : this.explain(error);
    }
  }

  async command(statement: Sql): Promise<void> {
    await this.client.command(requestOf(statement)).catch((error: unknown) => {
      throw this.explain(error);
    });
  }

  async insert(table: string, format: InsertFormat, data: Buffer): Promise<void> {
    try {
      const values = Readable.from([data], { objectMode: false });
      await (
        await this.client.exec({ query: `INSERT INTO ${table} FORMAT ${format}`, values })
      ).stream.toArray();
    } catch (error) {
      throw this.explain(error);
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.client.close(), ...(this.cluster?.nodes ?? []).map((node) => node.close())]);
  }

  private explain(error: unknown): Error {
    const type = typeOf(error);
    const message = `ClickHouse at ${this.origin}${type ? '' : ' cannot be reached'}: ${messageOf(error)}`;
    return type === 'ACCESS_DENIED' || type === 'READONLY'
      ? new ReadOnlyError(message)
      : new Error(message, { cause: error });
  }
}

/** Not the caller's fault, so that a sender keeps its batch and tries again. */
class ReadOnlyError extends Error {
  readonly statusCode = 403;
}

async function ensureDatabase(
  url: string,
  options: RemoteOptions,
  database: string,
  onCluster: string,
): Promise<void> {
  const server = new RemoteConnection(clientFor(url, options, 'system'), new URL(url).origin);
  try {
    // Looked up first, since a user who may only read cannot even try to create it.
    const found = await server.rows(sql`SELECT 1 FROM system.databases WHERE name = ${database}`);
    if (found.length === 0)
      await server.command(trusted(`CREATE DATABASE IF NOT EXISTS \`${database}\`${onCluster}`));
  } finally {
    await server.close();
  }
}

export async function openRemote(options: RemoteOptions): Promise<Connection> {
  const { url, database = 'avocet', cluster, nodes = [] } = options;
  if (nodes.length > 0 && !cluster) throw new InputError('clickhouse.nodes needs clickhouse.cluster');
  const onCluster = cluster && nodes.length === 0 ? ` ON CLUSTER '${cluster}'` : '';
  for (const one of new Set([url, ...nodes])) await ensureDatabase(one, options, database, onCluster);
  const connect = (to: string): RemoteConnection =>
    new RemoteConnection(clientFor(to, options, database), new URL(to).origin);
  const connection = connect(url);
  if (cluster) connection.cluster = { name: cluster, database, nodes: nodes.map(connect) };
  return connection;
}
