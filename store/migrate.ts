import { InputError } from '../schema/errors.ts';
import { insertJson, type Connection } from './connection.ts';
import { MIGRATIONS } from './migrations/index.ts';
import { sql } from './sql.ts';
import { createTable } from './tables.ts';

/** Every step must be safe to repeat: a crash, or a second process, can run it again. */
export interface Migration {
  number: number;
  apply(db: Connection): Promise<void>;
}

async function appliedNumbers(db: Connection): Promise<number[]> {
  const [table] = await db.rows<{ result: number }>(sql`EXISTS TABLE migrations`);
  if (table?.result) {
    return (await db.rows<{ number: number }>(sql`SELECT number FROM migrations`)).map((row) => row.number);
  }
  await createTable(db, {
    name: 'migrations',
    columns: 'number UInt32, applied UInt64',
    version: 'applied',
    layout: 'ORDER BY number',
    shardBy: 'number',
  });
  return [];
}

/** Changes nothing in a database that is up to date, so a read-only user can open it. */
export async function migrate(db: Connection, migrations: readonly Migration[] = MIGRATIONS): Promise<void> {
  const applied = await appliedNumbers(db);
  const unknown = applied.find((number) => !migrations.some((migration) => migration.number === number));
  if (unknown !== undefined) {
    throw new InputError(
      `this database was written by a newer Avocet (migration ${unknown}); upgrade to open it`,
    );
  }
  const pending = migrations.filter(({ number }) => !applied.includes(number));
  for (const migration of pending) await migration.apply(db);
  await insertJson(
    db,
    'migrations',
    pending.map(({ number }) => ({ number, applied: Date.now() })),
  );
}
