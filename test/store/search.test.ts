import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';
import fc from 'fast-check';
import { batchOf } from '../../schema/event.ts';
import { quoteValue } from '../../store/query/syntax.ts';
import { SAMPLE_HOSTS, sampleLog } from '../support/files.ts';
import { avc, hex } from '../support/records.ts';
import { eventsOf, openRuntime, storeLog, storeSampleFleet } from '../support/runtime.ts';

const runtime = await openRuntime();
after(() => runtime.close());
await storeSampleFleet(runtime);
const { search, aggregates } = runtime.store;

const fleet = (
  await Promise.all(SAMPLE_HOSTS.map((host) => eventsOf(readFileSync(sampleLog(host)), { host })))
).flat();
const denials = fleet.flatMap((event) => event.accesses.map((access) => ({ ...access, host: event.host })));
const IN_FLEET = 'host:(web-* OR ubu-01)';

await storeLog(
  runtime,
  avc({ serial: 103, comm: hex('nightly sync'), name: '"CAFE"' }) +
    avc({ serial: 114, comm: '"launcher"', perms: 'transition' }) +
    avc({ serial: 114, comm: '"job"', perms: 'use' }) +
    avc({ serial: 115, verdict: 'granted', perms: 'setenforce' }) +
    avc({ serial: 116, path: hex("/100%_'\\ *") }) +
    avc({ serial: 117, path: '"/100ab"', ino: 424242 }) +
    'avc:  denied  { write } for  pid=1 comm="bare" scontext=u:r:a:s0 tcontext=u:r:b:s0 tclass=file\n' +
    'type=AVC msg=audit(17600\n',
  'odd',
);

const count = (q, scope = 'denials', period = {}) => search.count({ scope, q, ...period });

test("the fleet's figures", async () => {
  const figures = {
    'web-01': [109, 42, 22, 0],
    'web-02': [114, 46, 30, 8],
    'web-03': [111, 43, 25, 4],
    'ubu-01': [72, 0, 0, 0],
  };
  for (const [host, expected] of Object.entries(figures)) {
    const selinux = `host:${host} lsm:selinux`;
    const found = [
      count(`host:${host}`, 'events'),
      count(selinux),
      count(`${selinux} stype:httpd_t`),
      count(`${selinux} permissive:true`),
    ];
    assert.deepEqual(await Promise.all(found), expected, host);
  }
  assert.deepEqual(
    [await count('lsm:apparmor permissive:false'), await count('lsm:apparmor permissive:true')],
    [2, 1],
  );
});

test('a query matches what a plain filter over the parsed denials matches', async () => {
  const term = fc.constantFrom(
    ['host:web-01', (d) => d.host === 'web-01'],
    ['stype:httpd_t', (d) => d.source?.type === 'httpd_t'],
    ['ttype:*home*', (d) => d.target?.type.includes('home') === true],
    ['perm:(read OR open)', (d) => d.perms.includes('read') || d.perms.includes('open')],
    ['path:/var/www/*', (d) => d.path?.startsWith('/var/www/') === true],
    ['path:*', (d) => d.path !== null],
    ['permissive:true', (d) => d.permissive === true],
    ['port:>1024', (d) => d.port > 1024],
    ['port<6000', (d) => d.port !== null && d.port < 6000],
    ['pid:300..340', (d) => d.pid >= 300 && d.pid <= 340],
    ['trole:object_r', (d) => d.target?.role === 'object_r'],
  );
  const { query } = fc.letrec((tie) => ({
    query: fc.oneof(
      { maxDepth: 3 },
      term,
      fc
        .tuple(fc.constantFrom('-', 'NOT '), tie('query'))
        .map(([not, [q, f]]) => [`${not}${q}`, (d) => !f(d)]),
      fc.tuple(tie('query'), tie('query')).map(([[p, f], [q, g]]) => [`(${p} ${q})`, (d) => f(d) && g(d)]),
      fc
        .tuple(tie('query'), tie('query'), tie('query'))
        .map(([[p, f], [q, g], [r, h]]) => [`(${p} OR ${q} AND ${r})`, (d) => f(d) || (g(d) && h(d))]),
    ),
  }));
  await fc.assert(
    fc.asyncProperty(query, async ([q, matches]) =>
      assert.equal(await count(`${IN_FLEET} ${q}`), denials.filter(matches).length, q),
    ),
    { seed: 6, numRuns: 60 },
  );
});

test('every awkward path is found by its own name, and by no other', async () => {
  const paths = new Map(denials.map((d) => [d.path, denials.filter((e) => e.path === d.path)]));
  for (const [path, those] of paths) {
    if (path?.startsWith('/var/www'))
      assert.equal(await count(`path:${quoteValue(path)}`), those.length, path);
  }
  assert.equal(await count(`path:${quoteValue("/100%_'\\ *")}`), 1);
  assert.equal(await count('path:/100%_*'), 1);
  assert.equal(
    await count('path:/var/www/html/a\\x0ab.html'),
    denials.filter((d) => d.path?.includes('\n')).length,
  );
});

test('a hex command name is found as text (hard case 2)', async () => {
  for (const scope of ['denials', 'events']) {
    for (const q of ['comm:"nightly sync"', '"Nightly Sync"', 'night*sync', 'name:CAFE host:odd'])
      assert.equal(await count(q, scope), 1, q);
  }
});

test('each AVC of an event is a denial, and either finds the event (hard case 8)', async () => {
  const { items } = await search.denials({ q: 'host:odd serial:114' }, { limit: 10, order: 'asc' });
  assert.deepEqual(
    items.map((d) => [d.eventId, d.comm]),
    [
      ['odd/1760000000000:114', 'launcher'],
      ['odd/1760000000000:114', 'job'],
    ],
  );
  for (const q of ['comm:launcher', 'comm:job', 'launcher'])
    assert.deepEqual([await count(q), await count(q, 'events')], [1, 1], q);
  assert.equal(await count('host:odd serial:114 -comm:job', 'events'), 0);
});

test('granted decisions are left out unless asked for', async () => {
  assert.deepEqual([await count('perm:setenforce'), await count('perm:setenforce verdict:granted')], [0, 1]);
});

test('other fields, names for ids, and damaged lines are searchable', async () => {
  assert.equal(await count('field.ino:424242'), 1);
  assert.equal(await count('424242'), 1);
  assert.equal(await count('host:web-02 field.unit:dbus', 'events'), 1);
  assert.equal(await count('host:web-02 type:mac_status auid:alice', 'events'), 2);
  assert.equal(await count('host:web-02 type:MAC_STATUS auid:1000', 'events'), 2);
  assert.equal(await count('host:web-02 type:MAC_STATUS auid:unset', 'events'), 1);
  assert.equal(await count('type:DAMAGED', 'events'), 1);
});

test('a period includes its start and not its end, and no event without a time', async () => {
  const [from, to] = [Date.parse('2026-12-18T03:04:27.347Z'), Date.parse('2026-12-18T03:04:34.931Z')];
  assert.equal(await count('host:web-02', 'denials', { from, to }), 8);
  assert.equal(await count('host:web-02 type:MAC_STATUS', 'events', { from, to }), 1);
  assert.deepEqual([await count('comm:bare'), await count('comm:bare', 'denials', { to })], [1, 0]);
  assert.equal((await search.denials({ q: 'comm:bare' }, { limit: 1 })).items[0].time, null);
});

test('pages hold every match once, in order', async () => {
  for (const order of ['asc', 'desc']) {
    const seen = [];
    for (let cursor; cursor !== null;) {
      const page = await search.denials({ q: '' }, { limit: 13, order, cursor });
      seen.push(...page.items);
      cursor = page.next;
    }
    assert.equal(new Set(seen.map((d) => d.id)).size, await count(''));
    assert.equal(seen.length, await count(''));
    const times = seen.map((d) => d.time ?? '');
    assert.deepEqual(times, order === 'asc' ? times.toSorted() : times.toSorted().reverse());
  }
  await assert.rejects(search.denials({ q: '' }, { limit: 1, cursor: 'nonsense' }), /cursor/);
});

test('a page of a text search is the same with its total as without', async () => {
  for (const order of ['asc', 'desc']) {
    const [plain, counted] = await Promise.all(
      [false, true].map((wanted) => search.denials({ q: 'moved.html' }, { limit: 3, order, count: wanted })),
    );
    assert.deepEqual(counted, { ...plain, total: await count('moved.html') });
    assert.equal(plain.items.length, 3);
  }
});

test('what is read back equals what was parsed', async () => {
  const { items } = await search.events({ q: IN_FLEET }, { limit: 1000 });
  const byId = (events) =>
    Object.fromEntries(events.map((event) => [event.id, JSON.parse(JSON.stringify(event))]));
  assert.deepEqual(byId(items), byId(fleet));
  for (const denial of (await search.denials({ q: IN_FLEET }, { limit: 1000 })).items) {
    const access = byId(fleet.filter((event) => event.id === denial.eventId))[denial.eventId].accesses[
      denial.id.split('#')[1]
    ];
    assert.deepEqual({ ...denial, ...access }, JSON.parse(JSON.stringify(denial)));
  }
});

test('facets, signatures and the histogram add up', async () => {
  const filter = { scope: 'denials', q: 'host:web-*' };
  const facets = await aggregates.facets(filter, ['host', 'permissive', 'perm', 'port'], 3);
  assert.deepEqual(facets.host, [
    { value: 'web-02', count: 46 },
    { value: 'web-03', count: 43 },
    { value: 'web-01', count: 42 },
  ]);
  assert.deepEqual(facets.permissive, [
    { value: 'false', count: 119 },
    { value: 'true', count: 12 },
  ]);
  assert.deepEqual(facets.perm[0], { value: 'getattr', count: await count('host:web-* perm:getattr') });
  assert.deepEqual(facets.port, [{ value: '5432', count: await count('port:5432') }]);
  assert.deepEqual((await aggregates.facets(filter, ['stype'], 3, 'http')).stype, [
    { value: 'httpd_t', count: 77 },
  ]);

  const { items, total } = await aggregates.signatures(filter, 100);
  assert.deepEqual([items.length, items.reduce((sum, group) => sum + group.count, 0)], [total, 131]);
  const [top] = items;
  const members = (await search.denials({ q: `signature:${quoteValue(top.signature)}` }, { limit: 1000 }))
    .items;
  assert.deepEqual(top, {
    signature: 'httpd_t user_home_t file getattr',
    stype: 'httpd_t',
    ttype: 'user_home_t',
    tclass: 'file',
    perms: ['getattr'],
    count: members.length,
    permissive: members.filter((d) => d.permissive).length,
    hostCount: 3,
    hosts: ['web-01', 'web-02', 'web-03'],
    first: members.at(-1).time,
    last: members[0].time,
  });

  const { buckets, untimed } = await aggregates.histogram(
    { scope: 'denials', q: 'host:web-* OR comm:bare' },
    50,
  );
  const sum = (key) => buckets.reduce((all, bucket) => all + bucket[key], 0);
  assert.deepEqual([sum('count'), sum('permissive'), untimed], [131, 12, 1]);
  assert.deepEqual(
    await aggregates.histogram({ scope: 'denials', q: 'comm:bare' }, 50).then((h) => [h.buckets, h.untimed]),
    [[], 1],
  );
});

test('a search is told of the gaps on its hosts and in its period', async () => {
  const [event] = await eventsOf('type=KERNEL msg=audit(1760000100.000:900): state=initialized\n', {
    host: 'odd',
  });
  const gap = { reason: 'spool-full', from: 1760000050000, to: 1760000100000, lost: 5, detail: '' };
  await runtime.intake.submit(batchOf([{ ...event, gap }], false));
  const gaps = async (q, period = {}) => (await search.gaps({ q, ...period })).length;
  assert.deepEqual(
    [await gaps(''), await gaps('host:odd -comm:x'), await gaps('host:a OR comm:x')],
    [1, 1, 1],
  );
  assert.deepEqual([await gaps('host:web-01 comm:x'), await gaps('-host:odd')], [0, 0]);
  assert.deepEqual(
    [
      await gaps('', { from: gap.to + 1 }),
      await gaps('', { to: gap.from }),
      await gaps('', { to: gap.from + 1 }),
    ],
    [0, 0, 1],
  );
});

test('free text finds every event whose records hold it', async () => {
  const words = [
    'nginx',
    'Systemd-Update',
    'modprobe@',
    'audit_backlog',
    'ld_so_t',
    'ld-linux',
    'job',
    'exit=-13',
    '24065',
    'sauid',
    'service_stop',
    'execve',
    'granted',
    'dbusd_t',
  ];
  const all = (await search.events({ q: '' }, { limit: 1000 })).items;
  for (const word of words) {
    const found = new Set(
      (await search.events({ q: `"${word}"` }, { limit: 1000 })).items.map((event) => event.id),
    );
    const holding = all.filter((event) => event.raw.toLowerCase().includes(word.toLowerCase()));
    assert.ok(holding.length > 0 && found.size < all.length / 2, word);
    assert.deepEqual(
      holding.filter((event) => !found.has(event.id)).map((event) => event.raw),
      [],
      word,
    );
  }
});

test("an event's facet counts each value of its decisions once", async () => {
  const { perm } = await aggregates.facets({ scope: 'events', q: 'host:web-02' }, ['perm'], 100);
  assert.ok(perm.length > 5);
  for (const { value, count: found } of perm)
    assert.equal(found, await count(`host:web-02 perm:${value}`, 'events'), value);
});
