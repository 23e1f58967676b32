import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { holdMerges, resumeMerges } from '../../store/parts.ts';
import { PROJECTION_NAMES } from '../../store/projections.ts';
import { sql } from '../../store/sql.ts';
import { mergeOverlapping, projectLeftovers } from '../../store/upkeep.ts';
import { openRuntime } from '../support/runtime.ts';

const runtime = await openRuntime();
after(() => runtime.close());
const { db, aggregates } = runtime.store;

const skip = !db.embedded && 'a server merges far larger parts';
const soon = () => Date.now() + 1000;
const count = async (query) => (await db.rows(query)).length;

/** One part, of a denial each second. */
const insert = (host: string, month: number, from: number, rows: number) =>
  db.command(sql`INSERT INTO events (time, host, serial, verdict, details)
    SELECT fromUnixTimestamp64Milli(toInt64(${Date.UTC(2025, month - 1)} + number * 1000)), ${host}, number, 'denied', map()
    FROM numbers(${from}, ${rows})`);

const projectionsIn = async (month: number) =>
  (
    await db.rows(sql`SELECT arraySort(projections) AS names FROM system.parts
      WHERE active AND table = 'events' AND partition_id = ${String(202500 + month)}`)
  ).map(({ names }) => names);

async function countsOf(hosts: string) {
  const { host } = await aggregates.facets({ scope: 'denials', q: '' }, ['host'], 5, hosts);
  return host.map(({ count }) => count);
}

test('a large part that no merge takes gets its projections, once', { skip }, async () => {
  const mutations = () => count(sql`SELECT 1 FROM system.mutations`);
  await insert('a1', 1, 0, 30_000);
  await insert('a2', 2, 0, 100);

  await projectLeftovers(db, Date.now() - 60_000);
  assert.equal(await mutations(), 0);
  await projectLeftovers(db, soon());
  while (await count(sql`SELECT 1 FROM system.mutations WHERE NOT is_done`));
  assert.deepEqual(await projectionsIn(1), [PROJECTION_NAMES.toSorted()]);
  assert.deepEqual(await projectionsIn(2), [[]]);
  const made = await mutations();
  await projectLeftovers(db, soon());
  assert.equal(await mutations(), made);
  assert.deepEqual(await countsOf('a'), [30_000, 100]);
});

test('imports of one period are merged, and imports in a row are left', { skip }, async () => {
  await insert('b1', 3, 0, 110_000);
  await insert('b1', 3, 109_000, 100_000);
  assert.equal(await mergeOverlapping(db, soon()), false);

  await insert('b2', 3, 0, 90_000);
  await holdMerges(db);
  await assert.rejects(mergeOverlapping(db, soon()), /ABORTED/);
  await resumeMerges(db);
  assert.equal(await mergeOverlapping(db, soon()), true);
  assert.deepEqual(await projectionsIn(3), [PROJECTION_NAMES.toSorted()]);
  assert.deepEqual(await countsOf('b'), [209_000, 90_000]);
  assert.equal(await mergeOverlapping(db, soon()), false);
});

test('a slow statement holds up no other', { skip }, async () => {
  const order: string[] = [];
  await Promise.all([
    db.command(sql`SELECT sleep(1)`, { slow: true }).then(() => order.push('slow')),
    db.command(sql`SELECT 1`).then(() => order.push('quick')),
  ]);
  assert.deepEqual(order, ['quick', 'slow']);
});
