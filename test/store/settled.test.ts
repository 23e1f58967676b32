import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import fc from 'fast-check';
import { HOUR } from '../../schema/time.ts';
import { Aggregates } from '../../store/aggregates.ts';
import { EventBlock } from '../../store/event-block.ts';
import { Hosts } from '../../store/hosts.ts';
import { events as eventsTable } from '../../store/migrations/001-events.ts';
import { settledHours, settledParts } from '../../store/settled.ts';
import { sql, trusted } from '../../store/sql.ts';
import { avc } from '../support/records.ts';
import { eventsOf, openRuntime } from '../support/runtime.ts';

const runtime = await openRuntime();
after(() => runtime.close());
const { db, limits, aggregates } = runtime.store;
const oneServer = { skip: db.cluster ? 'a cluster reads every hour with FINAL' : false };

const START = Date.UTC(2025, 10, 1) - 3000 * 100_000;
const TYPES = ['etc_t', 'shadow_t', 'var_t'];
// The last thousand fall in the next month, and so in a part that nothing overlaps.
const ledger = Array.from({ length: 4000 }, (_, n) => ({
  ms: START + n * 100_000,
  node: `h${n % 7}`,
  serial: n,
  ttype: TYPES[n % 11 === 0 ? 1 : n % 7 < 2 ? 2 : 0]!,
  comm: n % 3 ? 'nginx' : 'php',
  permissive: Number(n % 5 === 0),
}));

async function insert(rows: typeof ledger) {
  const block = new EventBlock(Buffer.alloc(0));
  for (const event of await eventsOf(
    rows.map(({ ms, ...rest }) => avc({ time: ms / 1000, ...rest })).join(''),
  ))
    block.add(event, false);
  await db.insert('events', 'Native', block.encode());
}

before(async () => {
  // The merge must take the repeats out of the projections too. The later repeats stay in parts of their own.
  for (const rows of [ledger.slice(0, 1600), ledger.slice(1400)]) await insert(rows);
  if (!db.cluster) await db.command(sql`OPTIMIZE TABLE events FINAL`);
  if (!db.cluster) await db.command(sql`SYSTEM STOP MERGES events`);
  for (const rows of [ledger.slice(500, 560), ledger.slice(2016, 2017)]) await insert(rows);
});

test('an hour or a part is settled only when one merged part has that time to itself', () => {
  const part = fc.record({ first: fc.nat(40), length: fc.nat(30), level: fc.nat(2) });
  fc.assert(
    fc.property(fc.array(part, { maxLength: 5 }), fc.nat(20), fc.nat(80), (made, start, end) => {
      const parts = made.map(({ first, length, level }, n) => ({
        part: `202510_${n}_${n}_${level}`,
        first: (first * HOUR) / 2,
        last: ((first + length) * HOUR) / 2 - (n % 2) * Math.sign(length),
      }));
      const [from, to] = [(start * HOUR) / 2, (end * HOUR) / 2];
      const ranges = settledHours(parts, { from, to });
      const times = ({ first, last }) => [first, last];
      const holds = (part, time) => part.first <= time && time <= part.last;
      const shared = (a, b) =>
        times(a).some((time) => holds(b, time)) || times(b).some((time) => holds(a, time));
      assert.deepEqual(
        settledParts(parts, { from, to }),
        parts.filter(
          (one) =>
            !one.part.endsWith('_0') &&
            times(one).every((time) => time > 0 && time >= from && time < to) &&
            parts.filter((other) => shared(one, other)).length === 1,
        ),
      );
      for (let hour = 0; hour < 40; hour++) {
        const [first, last] = [hour * HOUR, (hour + 1) * HOUR - 1];
        const [only, other] = parts.filter((part) => part.first <= last && part.last >= first);
        const alone = only && !other && only.first <= first && only.last >= last && !only.part.endsWith('_0');
        assert.deepEqual(
          ranges.filter((range) => range.from <= hour && hour < range.to).map(({ part }) => part),
          alone && hour > 0 && first >= from && last < to ? [only.part] : [],
        );
      }
    }),
    { seed: 11, numRuns: 500 },
  );
});

test('aggregates over merged and repeated rows match the ledger, for any period', async () => {
  const time = fc.option(
    fc.integer({ min: 0, max: 230 }).map((n) => START + (n * HOUR) / 2),
    { nil: undefined },
  );
  const queries = {
    '': () => true,
    '-ttype:etc_t': (row) => row.ttype !== 'etc_t',
    'comm:php': (row) => row.comm === 'php',
    'host:h1': (row) => row.node === 'h1',
  };
  await fc.assert(
    fc.asyncProperty(time, time, fc.constantFrom(...Object.keys(queries)), async (from, to, q) => {
      fc.pre((from ?? START) < (to ?? Infinity));
      const rows = ledger.filter(
        (row) => queries[q](row) && row.ms >= (from ?? 0) && row.ms < (to ?? Infinity),
      );
      const filter = { scope: 'denials', q, from, to } as const;
      const counts = (some) => [some.length, some.filter((row) => row.permissive).length];

      const { intervalMs, buckets } = await aggregates.histogram(filter, 12);
      const inBucket = ({ time }) =>
        rows.filter(({ ms }) => ms >= Date.parse(time) && ms < Date.parse(time) + intervalMs);
      assert.deepEqual(
        buckets.map(({ count, permissive }) => [count, permissive]),
        buckets.map(inBucket).map(counts),
      );
      assert.equal(buckets.flatMap(inBucket).length, rows.length);

      const groups = TYPES.map((type) => rows.filter(({ ttype }) => ttype === type)).filter(
        ({ length }) => length,
      );
      const { items } = await aggregates.signatures(filter, 10);
      assert.deepEqual(
        items
          .map((item) => [
            item.ttype,
            item.count,
            item.permissive,
            item.hosts,
            item.hostCount,
            Date.parse(item.first),
            Date.parse(item.last),
          ])
          .sort(),
        groups.map((group) => {
          const hosts = [...new Set(group.map(({ node }) => node))].sort();
          return [group[0].ttype, ...counts(group), hosts, hosts.length, group[0].ms, group.at(-1).ms];
        }),
      );
      const { ttype, host } = await aggregates.facets(filter, ['ttype', 'host'], 10);
      assert.equal(
        host.reduce((sum, { count }) => sum + count, 0),
        rows.length,
      );
      for (const { value, count } of host)
        assert.equal(count, rows.filter(({ node }) => node === value).length);
      assert.deepEqual(
        ttype.map(({ value, count }) => [value, count]).sort(),
        groups.map((group) => [group[0].ttype, group.length]),
      );
    }),
    { seed: 12, numRuns: 25, examples: [[undefined, undefined, '']] },
  );
});

test('the overview reads the projections', oneServer, async () => {
  const plans: string[] = [];
  const watched = Object.create(db);
  watched.rows = async (query) => {
    plans.push(JSON.stringify(await db.rows(sql`EXPLAIN ${query}`)));
    return db.rows(query);
  };
  const used = async (work: Promise<unknown>) => {
    await work;
    return [
      ...new Set(
        plans
          .splice(0)
          .join()
          .match(/\w*by_\w+/g),
      ),
    ].sort();
  };
  const spied = new Aggregates(watched, limits);
  for (const scope of ['denials', 'events'] as const)
    assert.deepEqual(await used(spied.histogram({ scope, q: '' }, 12)), ['by_hour']);
  assert.deepEqual(await used(spied.signatures({ q: 'known:false' }, 6)), [
    'by_host',
    'by_hour_and_signature',
    'by_signature',
    'hosts_by_signature',
  ]);
  const facets = await used(spied.facets({ scope: 'denials', q: '' }, ['host'], 6));
  assert.deepEqual(facets, ['by_verdict_and_host']);
  assert.deepEqual(await used(new Hosts(watched, limits).list()), ['by_host']);
});

test('a repeat that lands while an aggregate is being read is not counted', oneServer, async () => {
  let repeats = ledger.slice(1000, 1010);
  const racing = Object.create(db);
  racing.rows = async (query) => {
    const rows = await db.rows(query);
    if (repeats.length) await insert(repeats);
    repeats = [];
    return rows;
  };
  const { tclass } = await new Aggregates(racing, limits).facets({ scope: 'denials', q: '' }, ['tclass'], 1);
  assert.deepEqual(tclass, [{ value: 'file', count: ledger.length }]);
});

test('an older server gets a table with no projections', oneServer, async () => {
  const older = Object.create(db);
  older.rows = async () => [{ version: '25.8.4.13' }];
  older.command = (statement) =>
    db.command(trusted(statement.render().text.replace('EXISTS events', 'EXISTS older')));
  await eventsTable.apply(older);
  const [{ statement }] = await db.rows(sql`SHOW CREATE TABLE older`);
  assert.match(statement, /event_words/);
  assert.doesNotMatch(statement, /projection/i);
});

test('a merge while an aggregate is being read loses no row', oneServer, async () => {
  let merged = false;
  const racing = Object.create(db);
  racing.rows = async (query) => {
    const rows = await db.rows(query);
    if (!merged)
      for (const statement of [sql`SYSTEM START MERGES events`, sql`OPTIMIZE TABLE events FINAL`])
        await db.command(statement);
    merged = true;
    return rows;
  };
  const { tclass } = await new Aggregates(racing, limits).facets({ scope: 'denials', q: '' }, ['tclass'], 1);
  assert.deepEqual(tclass, [{ value: 'file', count: ledger.length }]);
});
