import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { projectLeftovers } from '../../store/parts.ts';
import { PROJECTION_NAMES } from '../../store/projections.ts';
import { sql } from '../../store/sql.ts';
import { openRuntime } from '../support/runtime.ts';

const runtime = await openRuntime();
after(() => runtime.close());
const { db, aggregates } = runtime.store;

const skip = !db.embedded && 'a server merges far larger parts';

test('a large part that no merge takes gets its projections, once', { skip }, async () => {
  const insert = (start: number, count: number) =>
    db.command(sql`INSERT INTO events (time, host, serial, verdict, details)
      SELECT fromUnixTimestamp64Milli(toInt64(${start} + number)), concat('h', toString(number % 2)), number, 'denied', map()
      FROM numbers(${count})`);
  const count = async (query) => (await db.rows(query)).length;
  const mutations = () => count(sql`SELECT 1 FROM system.mutations`);
  await insert(Date.UTC(2025, 0, 1), 30_000);
  await insert(Date.UTC(2025, 1, 1), 100);

  await projectLeftovers(db, Date.now() - 60_000);
  assert.equal(await mutations(), 0);
  await projectLeftovers(db, Date.now() + 1000);
  while (await count(sql`SELECT 1 FROM system.mutations WHERE NOT is_done`));
  assert.deepEqual(
    await db.rows(sql`SELECT arraySort(projections) AS names FROM system.parts
      WHERE active AND table = 'events' ORDER BY partition_id`),
    [{ names: PROJECTION_NAMES.toSorted() }, { names: [] }],
  );
  const made = await mutations();
  await projectLeftovers(db, Date.now() + 1000);
  assert.equal(await mutations(), made);
  const { host } = await aggregates.facets({ scope: 'denials', q: '' }, ['host'], 5);
  assert.deepEqual(
    host.map(({ count }) => count),
    [15_050, 15_050],
  );
});
