import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';
import fc from 'fast-check';
import { Intake } from '../../processors/intake.ts';
import { BusyError } from '../../schema/errors.ts';
import { batchOf } from '../../schema/event.ts';
import { DAY } from '../../schema/time.ts';
import { Documents } from '../../store/documents.ts';
import { EventBlock } from '../../store/event-block.ts';
import { migrate } from '../../store/migrate.ts';
import { MIGRATIONS } from '../../store/migrations/index.ts';
import { expireEvents } from '../../store/retention.ts';
import { sampleLog } from '../support/files.ts';
import { avc } from '../support/records.ts';
import { eventsOf, openRuntime, storeLog } from '../support/runtime.ts';

const runtime = await openRuntime();
after(() => runtime.close());
const { db, search, aggregates, events } = runtime.store;

const counts = async (host) => [
  await search.count({ scope: 'events', q: `host:${host}` }),
  await search.count({ scope: 'denials', q: `host:${host}` }),
];
const thousand = (host) =>
  eventsOf(Array.from({ length: 1000 }, (_, n) => avc({ serial: n, time: 1760000000 + n })).join(''), {
    host,
  });

test('a batch resent in other pieces is counted once (hard case 14)', async () => {
  const all = await thousand('resent');
  await runtime.intake.submit(batchOf(all, true));
  for (const piece of [all.slice(0, 600), all.slice(600)]) {
    assert.deepEqual(await runtime.intake.submit(batchOf(piece, true)), {
      added: [],
      extended: [],
      repeated: piece.length,
    });
  }
  assert.deepEqual(await counts('resent'), [1000, 1000]);
});

test('rows that two writers both insert are counted once in every answer', async () => {
  const all = await thousand('raced');
  for (const piece of [all, all.slice(0, 600), all.slice(500), all.slice(900)]) {
    const block = new EventBlock(Buffer.alloc(0));
    for (const event of piece) block.add(event, true);
    await db.insert('events', 'Native', block.encode());
  }
  const filter = { scope: 'denials', q: 'host:raced' };
  assert.deepEqual(await counts('raced'), [1000, 1000]);
  assert.equal((await aggregates.signatures(filter, 1)).items[0].count, 1000);
  assert.equal((await aggregates.facets(filter, ['host'], 1)).host[0].count, 1000);
  assert.equal(
    (await aggregates.histogram(filter, 10)).buckets.reduce((sum, { count }) => sum + count, 0),
    1000,
  );
  assert.deepEqual(
    (await search.denials(filter, { limit: 150 })).items.map((d) => 999 - d.serial),
    [...Array(150).keys()],
  );
});

test('hosts with equal stamps stay apart', async () => {
  await storeLog(runtime, avc({ node: 'twin-a' }) + avc({ node: 'twin-b' }));
  assert.deepEqual(await counts('twin-*'), [2, 2]);
});

test('overlapping pieces of a log, in any order, give the whole log', async () => {
  const lines = readFileSync(sampleLog('web-02'), 'latin1').split(/(?<=\n)/);
  const whole = await eventsOf(Buffer.from(lines.join(''), 'latin1'));
  const cuts = fc.uniqueArray(fc.integer({ min: 3, max: lines.length - 1 }), { minLength: 2, maxLength: 5 });
  let run = 0;
  await fc.assert(
    fc.asyncProperty(cuts, fc.boolean(), async (at, reversed) => {
      const host = `pieces-${run++}`;
      const edges = [2, ...at.toSorted((a, b) => a - b), lines.length];
      const pieces = edges.slice(1).map((end, n) => lines.slice(edges[n] - 2, end).join(''));
      for (const piece of reversed ? pieces.reverse() : pieces)
        await storeLog(runtime, Buffer.from(piece, 'latin1'), host);
      const { items } = await search.events({ q: `host:${host}` }, { limit: 1000 });
      const records = (list) => list.flatMap((event) => event.raw.split('\n')).sort();
      assert.deepEqual(records(items), records(whole));
      assert.deepEqual(await counts(host), [114, 46]);
    }),
    { seed: 7, numRuns: 5 },
  );
});

test('a full intake refuses, and takes more once it has caught up', async () => {
  const intake = new Intake(events, { maxWaitingBytes: 1000, lingerMs: 0 });
  const all = await thousand('pressed');
  const first = intake.submit(batchOf(all.slice(0, 500), true));
  await assert.rejects(intake.submit(batchOf(all.slice(500), true)), BusyError);
  await first;
  await intake.submit(batchOf(all.slice(500), true));
  await intake.close();
  assert.deepEqual(await counts('pressed'), [1000, 1000]);
});

test("one batch's bad attachment does not fail the batches stored with it", async () => {
  const intake = new Intake(events);
  intake.onBatches(async (batches) => assert.ok(batches.every((batch) => batch.attachments.length === 0)));
  const bad = {
    ...batchOf([], true),
    attachments: [{ kind: 'x', host: 'h', name: '', data: Buffer.alloc(0) }],
  };
  const outcomes = await Promise.allSettled(
    [batchOf([], true), bad, batchOf([], true)].map((batch) => intake.submit(batch)),
  );
  assert.deepEqual(
    outcomes.map(({ status }) => status),
    ['fulfilled', 'rejected', 'fulfilled'],
  );
  await intake.close();
});

test('documents keep their last write, and refuse a newer format', async () => {
  const notes = new Documents(db, 'note');
  await notes.putMany([
    ['a', 1],
    ['b', 2],
  ]);
  await notes.put('a', 3);
  await notes.delete('b');
  assert.deepEqual([...(await notes.list())], [['a', 3]]);
  await new Documents(db, 'note', 2).put('c', 4);
  await assert.rejects(notes.list(), /newer Avocet/);
});

test('migrations run once, and an older release refuses a newer database', async () => {
  await migrate(
    db,
    MIGRATIONS.map(({ number }) => ({ number, apply: () => assert.fail('ran again') })),
  );
  await assert.rejects(migrate(db, MIGRATIONS.slice(0, -1)), /newer Avocet/);
});

test('retention keeps an old log for the whole period from its import', async () => {
  await storeLog(runtime, avc({ time: 1160000000 }) + avc({ time: (Date.now() + 20 * DAY) / 1000 }), 'old');
  assert.equal(await expireEvents(db, 30, Date.now() + 29 * DAY), 0);
  assert.deepEqual(await counts('old'), [2, 2]);
  assert.ok((await expireEvents(db, 30, Date.now() + 31 * DAY)) > 0);
  assert.deepEqual(await counts('old'), [1, 1]);
});
