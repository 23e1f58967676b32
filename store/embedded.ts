import { mkdirSync, rmSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { Session } from 'chdb';
import { BusyError, messageOf } from '../schema/errors.ts';
import {
  ENGINE_SETTINGS,
  parseRows,
  QueryTimeoutError,
  type Connection,
  type InsertFormat,
  type QueryLimits,
} from './connection.ts';
import { withLiterals } from './literals.ts';
import { sql, trusted, type Sql } from './sql.ts';

/** Node runs these calls on its four pool threads; the others are for inserts, and for the disk or a chore. */
const READERS = 2;

/** These are not sent to a server, which may lack them. */
const SETTINGS = {
  ...ENGINE_SETTINGS,
  // The newest rows are found without reading a block of every part.
  read_in_order_use_virtual_row: 1,
  // Both hand work between threads, which doubles the time of a small query on a small machine.
  local_filesystem_read_method: 'pread',
  use_skip_indexes_on_data_read: 0,
};

/** Queries on one session queue behind each other, so each takes one that is free. */
class SessionPool {
  private readonly idle: Session[] = [];
  private readonly waiting: ((session: Session) => void)[] = [];
  private opened = 0;

  constructor(
    private readonly size: number,
    private readonly open: () => Session,
  ) {}

  async use<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const session = await this.acquire();
    try {
      return await work(session);
    } finally {
      const next = this.waiting.shift();
      if (next) next(session);
      else this.idle.push(session);
    }
  }

  async close(): Promise<void> {
    for (; this.opened > 0; this.opened--) (await this.acquire(false)).close();
  }

  private acquire(mayOpen = true): Promise<Session> | Session {
    if (mayOpen && this.idle.length === 0 && this.opened < this.size) {
      this.idle.push(this.open());
      this.opened++;
    }
    return this.idle.pop() ?? new Promise((resolve) => this.waiting.push(resolve));
  }
}

function openSession(path: string): Session {
  const connectionArgs = Object.entries(SETTINGS).map(([name, value]) => `--${name}=${value}`);
  let session: Session;
  try {
    session = new Session(path, { connectionArgs });
  } catch (error) {
    // The engine gives no reason, and this is the usual one.
    throw new BusyError(`cannot open ${path}; is another process using it? (${messageOf(error)})`);
  }
  session.query('CREATE DATABASE IF NOT EXISTS avocet');
  session.query('USE avocet');
  return session;
}

class EmbeddedConnection implements Connection {
  readonly cluster = null;
  readonly embedded = true;
  private readonly readers: SessionPool;
  /** Apart from the readers, so that slow searches never hold up an insert. */
  private readonly writer: SessionPool;
  private readonly chores: SessionPool;
  private readonly staging: string;
  private staged = 0;
  private closed = false;

  constructor(directory: string) {
    const open = (): Session => openSession(join(directory, 'clickhouse'));
    this.readers = new SessionPool(READERS, open);
    this.writer = new SessionPool(1, open);
    this.chores = new SessionPool(1, open);
    this.staging = join(directory, 'staging');
  }

  /** Takes the engine's lock on the directory. Only then is the staging folder ours to clear. */
  async claim(): Promise<void> {
    await this.writer.use(async () => {
      rmSync(this.staging, { recursive: true, force: true });
      mkdirSync(this.staging);
    });
  }

  async rows<Row>(query: Sql, { seconds }: QueryLimits = {}): Promise<Row[]> {
    const limited = seconds
      ? sql`${query} SETTINGS max_execution_time = ${trusted(String(+seconds))}`
      : query;
    try {
      // Queries with a time limit are users' searches; the rest belong to the write path.
      return parseRows(await this.run(seconds ? this.readers : this.writer, limited));
    } catch (error) {
      throw messageOf(error).includes('TIMEOUT_EXCEEDED') ? new QueryTimeoutError(seconds) : error;
    }
  }

  async command(statement: Sql, { slow = false } = {}): Promise<void> {
    await this.run(slow ? this.chores : this.writer, statement);
  }

  async insert(table: string, format: InsertFormat, data: Buffer, distinct = false): Promise<void> {
    // The engine's own insert call takes text formats only, and reads a file in any.
    const file = join(this.staging, String(this.staged++));
    const settings = trusted(distinct ? 'SETTINGS optimize_on_insert = 0' : '');
    try {
      await writeFile(file, data);
      await this.command(
        sql`INSERT INTO ${trusted(table)} FROM INFILE ${file} ${settings} FORMAT ${trusted(format)}`,
      );
    } finally {
      await rm(file, { force: true });
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.readers.close();
    await this.chores.close();
    await this.writer.close();
  }

  private async run(pool: SessionPool, query: Sql): Promise<string> {
    if (this.closed) throw new BusyError('the store is closed');
    const text = withLiterals(query);
    return pool.use(async (session) => (await session.queryAsync(text, { format: 'JSONEachRow' })).text());
  }
}

/** One process owns a directory at a time; a second gets a BusyError. */
export async function openEmbedded(directory: string): Promise<Connection> {
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const connection = new EmbeddedConnection(resolve(directory));
  await connection.claim();
  return connection;
}
