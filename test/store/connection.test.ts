import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import fc from 'fast-check';
import { sql } from '../../store/sql.ts';
import { eventually } from '../support/command.ts';
import { openRuntime, storeLog } from '../support/runtime.ts';

const runtime = await openRuntime();
after(() => runtime.close());
const { db, limits } = runtime.store;

test('any value reaches the engine as itself, in statements that run side by side', async () => {
  const hostile = fc.constantFrom(
    "'",
    '\\',
    "\\'",
    '\\x27',
    '\0',
    '\n',
    '--',
    '/*',
    ';',
    '{p1:String}',
    '$a$',
    '’',
    '\\N',
  );
  const text = fc
    .array(fc.oneof(hostile, fc.string({ unit: 'binary', maxLength: 3 })))
    .map((parts) => parts.join(''));
  const hex = (value: string) => Buffer.from(value).toString('hex').toUpperCase();
  const echo = async ([one, list, number]) =>
    assert.deepEqual(
      await db.rows(
        sql`SELECT hex(${one}) AS one, arrayMap(x -> hex(x), ${list}) AS list, 0-${number} AS negated`,
        limits,
      ),
      [{ one: hex(one), list: list.map(hex), negated: 0 - number }],
    );
  const values = fc.tuple(text, fc.array(text, { maxLength: 3 }), fc.maxSafeInteger());
  await Promise.all(fc.sample(values, { seed: 27, numRuns: 300 }).map(echo));
});

test('slow searches hold up neither an insert nor the window that it opens', async () => {
  await runtime.start();
  const count = (table) => db.rows(sql`SELECT count() AS n FROM ${table}`).then(([{ n }]) => n);
  let ended = 0;
  const searches = [1, 2].map(() =>
    db
      .rows(
        sql`SELECT sleepEachRow(0.05) FROM (SELECT number FROM numbers(1200) SETTINGS max_block_size = 1)`,
        { seconds: 120 },
      )
      .catch(() => undefined)
      .finally(() => ended++),
  );
  const line = 'type=MAC_STATUS msg=audit(1760000022.000:115): enforcing=0 old_enforcing=1 auid=1001 ses=4';
  await storeLog(runtime, line, 'quiet', true);
  await eventually(() => count(sql`alerts WHERE rule = 'enforcement-off'`));
  assert.equal(ended, 0);
  await db.command(sql`KILL QUERY WHERE query LIKE '%sleep' || 'EachRow%'`);
  await Promise.all(searches);
});
