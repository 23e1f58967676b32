// The tables other than `events`, as rows that name their columns, so that a later release's tables take them.
import { InputError } from '../schema/errors.ts';
import type { Connection } from './connection.ts';
import { sql, trusted } from './sql.ts';
import { localName } from './tables.ts';

/** The kind of attachment that holds rows. It is named `TABLE/FORMAT`. */
export const TABLE_ROWS = 'table-rows';

const FORMAT = 1;
const CHUNK_BYTES = 4 << 20;
/** They describe one store's own progress. Without them everything is evaluated again, to the same result. */
const LOCAL_DOCUMENTS = ['alert-progress', 'lock', 'message-part'];

async function tableNames(db: Connection): Promise<string[]> {
  const rows = await db.rows<{ name: string }>(sql`
    SELECT name FROM system.tables WHERE database = currentDatabase()
      AND name NOT IN ('events', 'migrations') AND NOT endsWith(name, '_local') ORDER BY name`);
  return rows.map(({ name }) => name).filter((name) => /^\w+$/.test(name));
}

function sized(text: string): Buffer {
  const bytes = Buffer.from(text);
  return Buffer.concat([Buffer.from([(bytes.length & 0x7f) | 0x80, bytes.length >> 7]), bytes]);
}

async function* rowsOf(db: Connection, table: string): AsyncGenerator<Buffer> {
  const columns = await db.rows<{ name: string; type: string; sorts: number }>(sql`
    SELECT name, type, is_in_sorting_key AS sorts FROM system.columns
    WHERE database = currentDatabase() AND table = ${localName(db, table)} AND default_kind IN ('', 'DEFAULT') ORDER BY position`);
  const list = (some: typeof columns): string => some.map(({ name }) => `\`${name}\``).join(', ');
  const header = [
    Buffer.from([columns.length]),
    ...columns.map(({ name }) => sized(name)),
    ...columns.map(({ type }) => sized(type)),
  ];
  const from = sql`FROM ${trusted(table)} FINAL WHERE ${table === 'documents' ? sql`kind NOT IN ${LOCAL_DOCUMENTS}` : sql`1`}`;
  const [size] = await db.rows<{ bytes: number }>(
    sql`SELECT sum(byteSize(${trusted(list(columns))})) AS bytes ${from}`,
  );
  // Split by key and not by position, so that writes meanwhile cannot make a row slip between two chunks.
  const chunks = Math.ceil((size?.bytes ?? 0) / CHUNK_BYTES);
  for (let chunk = 0; chunk < chunks; chunk++) {
    const rows = await db.rows<{ row: string }>(sql`
      SELECT base64Encode(formatRowNoNewline('RowBinary', ${trusted(list(columns))})) AS row ${from}
        AND cityHash64(${trusted(list(columns.filter(({ sorts }) => sorts)))}) % ${chunks} = ${chunk}`);
    let held: Buffer[] = [];
    let bytes = 0;
    for (const [at, { row }] of rows.entries()) {
      bytes += held[held.push(Buffer.from(row, 'base64')) - 1]?.length ?? 0;
      if (bytes < CHUNK_BYTES && at < rows.length - 1) continue;
      yield Buffer.concat([...header, ...held]);
      [held, bytes] = [[], 0];
    }
  }
}

export async function* backUpTables(db: Connection): AsyncGenerator<{ name: string; data: Buffer }> {
  for (const table of await tableNames(db))
    for await (const data of rowsOf(db, table)) yield { name: `${table}/${FORMAT}`, data };
}

/** Rows keep their versions, so restoring twice, or over newer rows, changes nothing. */
export async function restoreRows(db: Connection, name: string, data: Buffer): Promise<void> {
  const [table = '', format] = name.split('/');
  if (format !== String(FORMAT) || !(await tableNames(db)).includes(table)) {
    throw new InputError(
      `the backup holds ${JSON.stringify(name)}, from a newer Avocet; upgrade to restore it`,
    );
  }
  await db.insert(table, 'RowBinaryWithNamesAndTypes', data);
}
