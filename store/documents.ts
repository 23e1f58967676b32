import { InputError } from '../schema/errors.ts';
import { insertJson, type Connection } from './connection.ts';
import { sql, type Sql } from './sql.ts';

let lastRevision = 0;

/** Microseconds, and never the same twice in one process. */
export function nextRevision(): number {
  return (lastRevision = Math.max(lastRevision + 1, Date.now() * 1000));
}

/** Small JSON records by key, such as tokens and saved searches. The last write wins. */
export class Documents<Body> {
  /** `format` is stored with each record. When it is raised, a migration rewrites the older ones. */
  constructor(
    private readonly db: Connection,
    private readonly kind: string,
    private readonly format = 1,
  ) {}

  async get(key: string): Promise<Body | null> {
    return (await this.getMany([key])).get(key) ?? null;
  }

  getMany(keys: readonly string[]): Promise<Map<string, Body>> {
    return this.select(sql`key IN ${keys}`);
  }

  /** How many of the keys have a record. */
  async count(keys: readonly string[]): Promise<number> {
    const [row] = await this.db.rows<{ n: number }>(sql`
      SELECT count() AS n FROM documents FINAL WHERE kind = ${this.kind} AND key IN ${keys} AND NOT deleted`);
    return row?.n ?? 0;
  }

  /** In the order of their keys. */
  list(keyPrefix = ''): Promise<Map<string, Body>> {
    return this.select(sql`startsWith(key, ${keyPrefix})`);
  }

  put(key: string, body: Body): Promise<void> {
    return this.putMany([[key, body]]);
  }

  putMany(entries: Iterable<readonly [string, Body]>): Promise<void> {
    const rows = Array.from(entries, ([key, body]) => this.row(key, JSON.stringify(body), 0));
    return insertJson(this.db, 'documents', rows);
  }

  delete(...keys: string[]): Promise<void> {
    const rows = keys.map((key) => this.row(key, '', 1));
    return insertJson(this.db, 'documents', rows);
  }

  private row(key: string, body: string, deleted: number): object {
    return { kind: this.kind, key, revision: nextRevision(), deleted, format: this.format, body };
  }

  private async select(condition: Sql): Promise<Map<string, Body>> {
    const rows = await this.db.rows<{ key: string; format: number; body: string }>(sql`
      SELECT key, format, body FROM documents FINAL
      WHERE kind = ${this.kind} AND ${condition} AND NOT deleted ORDER BY key`);
    if (rows.some(({ format }) => format > this.format)) {
      throw new InputError(`a stored ${this.kind} was written by a newer Avocet; upgrade to read it`);
    }
    return new Map(rows.map(({ key, body }) => [key, JSON.parse(body) as Body]));
  }
}
