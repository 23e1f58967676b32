import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { after, before, test } from 'node:test';
import fc from 'fast-check';
import type { NewSignaturesAnswer, RulesAnswer } from '../../api/routes/rules.ts';
import { RuleBook } from '../../processors/alerts/rule-book.ts';
import { DEFAULT_TUNING } from '../../processors/alerts/built-in.ts';
import { parseRules, readRules } from '../../processors/alerts/rule-files.ts';
import type { RuleTest } from '../../schema/alert.ts';
import { batchOf } from '../../schema/event.ts';
import { eventsOf, openRuntime } from '../support/runtime.ts';
import { at, denial, fileOf, Probe, syscall, T0, user } from './support.ts';

const DAY = 86_400;
const RULES = `version: 1
rules:
  - name: three-a-minute
    query: stype:counted_t
    threshold: 3
    period: 1m
    group-by: [host, ttype]
  - name: across-hosts
    query: stype:fleet_t
    threshold: 3
    groupBy: []
  - name: stranger
    query: stype:known_t -exe:/usr/bin/known
`;
const path = fileOf(RULES);

let probe: Probe;
before(
  async () => void (probe = new Probe(await openRuntime({ alerts: { rules: [path], burstThreshold: 50 } }))),
);
after(() => probe.close());

test('a mistake is refused with its line', () => {
  for (const [text, message] of [
    ['- name: a\n  query: stpye:x', /f, line 2: unknown field "stpye".*stype/],
    ['- name: a\n  query: x\n  treshold: 3', /line 3: unknown key "treshold"; did you mean threshold/],
    ['- name: a\n  query: x\n\n  period: 5', /line 4: "5" is not a duration/],
    ['- name: a\n  query: x\n  threshold: 0', /line 3: threshold must be/],
    ['- name: a\n  query: x\n  group_by: [hots]', /line 3: unknown field "hots"/],
    ['- name: a\n  query: x\n  severity: dire', /line 3: severity must be one of/],
    ['- name: a\n  query: x\n- name: a\n  query: y', /line 3: a is already defined at f, line 1/],
    ['# rules\n- name: a', /line 2: a rule needs a query/],
    ['- name: enforcement-off\n  query: x', /line 1: .*built-in/],
    ['- name: a\n\tquery: x', /line 2: not valid YAML/],
    ['- name: a\n  query: x\n  query: y', /line 3: not valid YAML/],
    ['- name: a\n  query: *_t', /line [12]: .*alias/i],
    ['version: 2\nrules: []', /line 1: the file is of version 2/],
    ['rules:\n  - just text', /line 2: a rule is a set of keys/],
  ] as const) {
    assert.throws(() => parseRules(text, 'f'), message);
  }
});

test('a file means the same in any encoding and layout', async () => {
  const expected = [{ name: 'a', query: 'path:/café', threshold: 3, groupBy: ['host', 'comm'] }];
  const text = 'name: a\r\nquery: path:/café\r\nThreshold: "3"\r\ngroup by: host, comm\r\n';
  for (const content of [
    `\ufeff${text}`,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    `---\n${text}---\n`,
    expected,
  ]) {
    assert.deepEqual(await readRules([fileOf(content)]), expected);
  }
  await assert.rejects(readRules([fileOf('#'.repeat(2 << 20))]), /over 1 MiB/);
});

test('the old rules stay in force when a file goes bad, also after a restart', async () => {
  const names = async () =>
    (await probe.get<RulesAnswer>('rules')).items
      .filter(({ source }) => source === 'file')
      .map(({ name }) => name);
  const good = await names();
  writeFileSync(path, `${RULES}  - name: broken\n    query: (\n`);
  await assert.rejects(probe.send('POST', 'rules/reload', {}), /line 15: .*the old rules stay in force/);
  assert.deepEqual(await names(), good);
  const restarted = new RuleBook(probe.runtime.store.db, DEFAULT_TUNING, {
    paths: [path],
    writes: true,
    warn() {},
  });
  assert.deepEqual(
    (await restarted.load()).map(({ name }) => name),
    ['three-a-minute', 'across-hosts', 'stranger'],
  );

  writeFileSync(path, `${RULES}  - name: mended\n    query: stype:none_t\n`);
  await probe.send('POST', 'rules/reload', {});
  assert.deepEqual(await names(), [...good, 'mended']);
});

/** Three in a minute, worked out the slow way. */
function episodes(times: number[]) {
  const found: { first: number; last: number }[] = [];
  for (const [n, last] of times.sort((a, b) => a - b).entries()) {
    const first = times[n - 2];
    if (first === undefined || last - first >= 60) continue;
    if (first - (found.at(-1)?.last ?? -Infinity) < 60) found.at(-1)!.last = last;
    else found.push({ first, last });
  }
  return found.map(({ first, last }) => [
    at(first),
    at(last),
    times.filter((time) => time >= first && time <= last).length,
  ]);
}

test('a threshold holds over any minute, in whatever pieces the denials arrive', async () => {
  const arrivals = fc.array(
    fc.record({ time: fc.integer({ min: 0, max: 90 }).map((n) => n * 10), piece: fc.nat(3) }),
    { minLength: 5, maxLength: 30, size: 'max' },
  );
  // Each sample is a host in a stretch of time of its own, so that a piece is read again only near itself.
  const hosts = fc
    .sample(arrivals, { seed: 4, numRuns: 30 })
    .map((list, n) => list.map(({ time, piece }) => ({ time: time + n * 7200, piece })));
  for (const wanted of [0, 1, 2, 3]) {
    const logs = hosts.map((list) =>
      list
        .map(({ time, piece }, n) => (piece === wanted ? denial(time, n, { stype: 'counted_t' }) : ''))
        .join(''),
    );
    await probe.store(Object.fromEntries(logs.map((log, n) => [`counted-${n}`, log])));
    await probe.settle();
  }
  const alerts = await probe.alerts({ rule: 'three-a-minute' });
  const { items } = await probe.send<RuleTest>('POST', 'rules/test', { name: 'three-a-minute', limit: 1000 });
  const expected = hosts.flatMap((list) => episodes(list.map(({ time }) => time)));
  assert.ok(expected.length > 30);
  assert.deepEqual(
    items.reverse().map(({ time, last, count }) => [time, last, count]),
    expected,
  );
  assert.deepEqual(
    alerts.map(({ time, last }) => [time, last]),
    expected.map((episode) => episode.slice(0, 2)),
  );
});

test('a rule can count across the fleet', async () => {
  for (const n of [0, 1, 2]) {
    assert.deepEqual(await probe.alerts({ rule: 'across-hosts' }), []);
    await probe.store({ [`fleet-${n}`]: denial(n * 60, 1, { stype: 'fleet_t' }) });
  }
  const [alert, ...others] = await probe.alerts({ rule: 'across-hosts' });
  assert.deepEqual([alert!.host, others], [null, []]);
  assert.equal((await probe.get<{ matches: number }>(`alerts/${alert!.id}`)).matches, 3);
});

test('an alert is withdrawn when the rest of its event no longer matches', async () => {
  await probe.store({ partial: denial(5, 1, { stype: 'known_t' }) });
  assert.equal((await probe.alerts({ rule: 'stranger' })).length, 1);
  await probe.store({ partial: syscall(5, 1, '/usr/bin/known') });
  assert.deepEqual(await probe.alerts({ rule: 'stranger' }), []);
});

test("a query means the same in a rule as in a search, and each group's search finds its matches", async () => {
  const comm = Buffer.from(`a "b" *\\ OR (c`).toString('hex').toUpperCase();
  await probe.store({
    same: denial(1, 1, { comm }) + denial(2, 2, { permissive: 1 }) + user('USER_LOGIN', 3, 3, 'res=failed'),
  });
  for (const [scope, query, groupBy] of [
    ['denials', 'host:same', ['comm', 'permissive', 'port']],
    ['denials', 'host:partial OR (host:same perm:(read OR open))', ['perm', 'auid', 'srole']],
    ['events', 'host:same -permissive:true', ['type']],
  ] as const) {
    const count = async (search: object) =>
      (await probe.get<{ count: number }>(`${scope}/count`, { ...search })).count;
    const { matches, items } = await probe.send<RuleTest>('POST', 'rules/test', {
      rule: { scope, query, groupBy },
    });
    assert.ok(items.length > 1);
    assert.equal(
      items.reduce((sum, hit) => sum + hit.count, 0),
      await count({ q: query }),
    );
    assert.equal(matches, await count({ q: query }));
    for (const {
      search: { q, from, to },
      count: expected,
    } of items)
      assert.equal(await count({ q, from, to }), expected, q);
  }
});

test('a rule made through the API fires from then on, and an alert that comes back fires again', async () => {
  const rule = { name: 'logins', scope: 'events', query: 'type:USER_LOGIN host:made', severity: 'high' };
  await probe.send('POST', 'rules', rule);
  await assert.rejects(probe.send('POST', 'rules', rule), /already named/);
  await assert.rejects(probe.send('DELETE', 'rules/stranger'), /a file rule/);
  await probe.store({ made: user('USER_LOGIN', 1, 1, 'res=failed') });
  const [{ id } = { id: '' }] = await probe.alerts({ rule: 'logins', severity: 'high' });
  await probe.send('POST', `alerts/${id}/resolve`);
  await assert.rejects(probe.send('POST', `alerts/${id}/acknowledge`), /already resolved/);
  await probe.store({ made: user('USER_LOGIN', 600, 2, 'res=failed') });
  const state = async () =>
    (await probe.alerts({ rule: 'logins' })).map((alert) => [alert.id, alert.status, alert.last]);
  assert.deepEqual(await state(), [[id, 'firing', at(600)]]);
  await probe.send('DELETE', 'rules/logins');
  await probe.store({ made: user('USER_LOGIN', 700, 3, 'res=failed') });
  assert.deepEqual(await state(), [[id, 'firing', at(600)]]);
});

test('a burst is one alert, and so is a run of gaps', async () => {
  const denials = (count: number) => Array.from({ length: count }, (_, n) => denial(10 + n / 2, n)).join('');
  await probe.store({ calm: denials(49), bursting: denials(400) });
  const gap = { reason: 'kernel-lost', from: T0 * 1000, to: T0 * 1000, lost: 3, detail: '' };
  const events = await eventsOf(user('USER', 1, 1, '') + user('USER', 60, 2, ''), { host: 'lossy' });
  await probe.runtime.intake.submit(
    batchOf(
      events.map((event) => ({ ...event, gap })),
      true,
    ),
  );
  const found = async (rule: string) =>
    (await probe.alerts({ rule })).map(({ host, time, last }) => [host, time, last]);
  assert.deepEqual(await found('denial-burst'), [['bursting', at(10), at(209.5)]]);
  assert.deepEqual(await found('events-lost'), [['lossy', at(1), at(60)]]);
});

test('a signature is new only after the learning period, and only if no earlier log has it', async () => {
  const found = async () =>
    (await probe.alerts({ rule: 'new-signature' })).map(({ host, details }) => `${host} ${details.stype}`);
  await probe.store({
    old:
      denial(0, 1) + denial(6 * DAY, 2, { stype: 'learnt_t' }) + denial(1 - T0, 3, { stype: 'no_clock_t' }),
  });
  await probe.store({
    late: denial(9 * DAY, 1, { stype: 'novel_t' }) + denial(9 * DAY, 2, { stype: 'learnt_t' }),
  });
  assert.deepEqual(await found(), ['late novel_t']);
  await probe.store({ earlier: denial(8 * DAY, 1, { stype: 'novel_t' }) });
  assert.deepEqual(await found(), ['earlier novel_t']);
  const { items, learningUntil } = await probe.get<NewSignaturesAnswer>('signatures/new', { limit: 2 });
  assert.deepEqual(
    [items.map(({ stype, learning }) => [stype, learning]), learningUntil],
    [
      [
        ['novel_t', false],
        ['learnt_t', true],
      ],
      at(7 * DAY),
    ],
  );
  await probe.store({ earliest: denial(DAY, 1, { stype: 'novel_t' }) });
  assert.deepEqual(await found(), []);
});
