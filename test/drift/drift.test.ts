import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { batchOf } from '../../schema/event.ts';
import { attachmentOf, sha256 } from '../../schema/snapshot.ts';
import { denial, fixture } from '../policy/small.ts';
import { openRuntime, storeLog } from '../support/runtime.ts';
import { byBob, hostTree, snapshotBatch } from './support.ts';

const T = Date.UTC(2024, 0, 1);
const iso = (seconds: number) => new Date(T + seconds * 1000).toISOString();
const POLICY = 'etc/selinux/small/policy/policy.33';
let runtime, api;

before(async () => (api = await (runtime = await openRuntime()).buildApi()));
after(() => runtime.close());

/** Each test has its own hosts, in a group of their own. */
async function take(host: string, root: string, seconds = 0) {
  await runtime.intake.submit(
    await snapshotBatch(root, host, T + seconds * 1000, { os: host.split('-')[0] }),
  );
}

async function call(route: string, method = 'GET', payload?: object) {
  await runtime.settle();
  return api.inject({ method, url: `/api/v1/${route}`, payload });
}

const driftOf = async (host: string, query = '') =>
  (await call(`drift?host=${host}&${query}`)).json().hosts[0];
const values = ({ findings }) =>
  findings.map(({ kind, name, expected, actual }) => [kind, name, expected, actual]);
const alertsOn = async (host: string) =>
  (await call(`alerts?rule=drift&host=${host}&status=firing`)).json().items;

test('a difference has its values, its start and its author, at any time', async () => {
  for (const host of ['a-1', 'a-2', 'a-3']) await take(host, hostTree());
  await take('a-3', hostTree(), 10);
  await storeLog(
    runtime,
    byBob(T + 15_000, 1, 'MAC_CONFIG_CHANGE', 'bool=uploads val=1 old_val=0') +
      byBob(T + 25_000, 2, 'MAC_POLICY_LOAD', 'lsm=selinux res=1'),
    'a-3',
  );
  // Out of order, and repeated.
  for (const seconds of [30, 40, 30]) await take('a-3', hostTree({}, { uploads: true }, 'after.33'), seconds);
  await take('a-3', hostTree({}, { uploads: true }), 20);

  const { drifted, findings } = await driftOf('a-3');
  assert.deepEqual(
    [
      drifted,
      findings[0].summary,
      findings[0].severity,
      findings[0].since,
      findings[0].cause.name,
      findings[0].cause.certain,
    ],
    [true, 'web_t may now getattr, open, read shadow_t (file)', 'critical', iso(25), 'bob', true],
  );
  const boolean = findings.find(({ kind }) => kind === 'boolean');
  assert.deepEqual(
    [boolean.name, boolean.expected, boolean.actual, boolean.since, boolean.cause.auid],
    ['uploads', 'off', 'on', iso(15), 1001],
  );
  assert.equal(findings.at(-1).name, 'access lost');
  assert.deepEqual(values(await driftOf('a-3', `at=${iso(22)}`)), [['boolean', 'uploads', 'off', 'on']]);
  assert.deepEqual(
    [(await driftOf('a-3', `at=${iso(12)}`)).drifted, (await driftOf('a-2')).drifted],
    [false, false],
  );

  const { items } = (await call('drift/history?host=a-3')).json();
  assert.deepEqual(
    items.map(({ time, until, changes }) => [time, until, changes[0]?.kind]),
    [
      [iso(30), iso(40), 'policy'],
      [iso(20), iso(20), 'boolean'],
      [iso(0), iso(10), undefined],
    ],
  );
});

test('a snapshot that arrives late splits the series that it falls in', async () => {
  for (const [seconds, uploads] of [
    [0, false],
    [20, false],
    [10, true],
  ] as const)
    await take('late-1', hostTree({}, { uploads }), seconds);
  const { items } = (await call('drift/history?host=late-1')).json();
  assert.deepEqual(
    items.map(({ time, changes }) => [time, changes[0]?.actual]),
    [
      [iso(20), 'off'],
      [iso(10), 'on'],
      [iso(0), undefined],
    ],
  );
});

test('a tie blames nobody, and cannot become a baseline file', async () => {
  await take('tie-1', hostTree());
  await take('tie-2', hostTree({}, { scripts: true }));
  for (const host of ['tie-1', 'tie-2']) {
    const { drifted, tied, findings } = await driftOf(host);
    assert.deepEqual(
      [drifted, tied, findings.length, findings[0].expected, findings[0].tie],
      [false, true, 1, null, ['off', 'on']],
    );
  }
  assert.match((await call('drift/baseline')).json().message, /tied on boolean scripts/);
  assert.deepEqual(values(await driftOf('tie-2', 'baseline=tie-1')), [['boolean', 'scripts', 'off', 'on']]);
});

test('what could not be read is unknown, and has no vote', async () => {
  await take('u-1', hostTree({}, { scripts: true }));
  for (const host of ['u-2', 'u-3']) await take(host, hostTree({ 'sys/fs/selinux': null }));
  const [known, blind] = [await driftOf('u-1'), await driftOf('u-2')];
  assert.deepEqual([known.findings, blind.findings], [[], []]);
  assert.deepEqual(
    [blind.unknown.includes('boolean'), blind.unknown.includes('mode'), known.unknown.includes('boolean')],
    [true, true, false],
  );
});

test('an unreadable policy is compared by its hash, and the report says so', async () => {
  const cut = readFileSync(fixture('before.33')).subarray(0, 500);
  await take('cut-1', hostTree({ [POLICY]: cut }));
  const { findings, notes } = await driftOf('cut-1', 'baseline=a-1');
  assert.deepEqual(
    [findings.length, findings[0].kind, findings[0].actual],
    [1, 'policy', `sha256:${sha256(cut)}`],
  );
  assert.match(findings[0].summary, /only hashes were compared/);
  assert.match(notes.join(), /truncated/);
});

test('a host is also compared with itself, and its mode reaches the alerts', async () => {
  await take(
    'self-1',
    hostTree({
      'etc/selinux/config': 'SELINUX=permissive\nSELINUXTYPE=small',
      'sys/fs/selinux/policy': readFileSync(fixture('after.33')),
      'sys/fs/selinux/booleans/scripts': '0 1',
    }),
  );
  await take('off-1', hostTree({ 'sys/fs/selinux': null, 'proc/cmdline': 'selinux=0' }));
  const { findings } = await driftOf('self-1');
  assert.deepEqual(
    findings.map(({ kind }) => kind),
    ['mode-mismatch', 'policy-mismatch', 'pending-boolean'],
  );
  assert.match(findings[1].examples[0], /shadow_t/);
  const rules = async (host: string) =>
    (await call(`alerts?host=${host}`)).json().items.map(({ rule }) => rule);
  assert.ok((await rules('self-1')).includes('mode-mismatch'));
  assert.ok((await rules('off-1')).includes('selinux-disabled'));
});

test('a host with only a log shows what its events reveal', async () => {
  await storeLog(
    runtime,
    byBob(T, 1, 'MAC_STATUS', 'enforcing=0 old_enforcing=1') +
      byBob(T + 1, 2, 'MAC_CONFIG_CHANGE', 'bool=x val=1 old_val=0') +
      byBob(T + 2, 3, 'MAC_CONFIG_CHANGE', 'bool=x val=0 old_val=1'),
    'log-1',
  );
  const host = await driftOf('log-1');
  assert.deepEqual(
    [host.partial, host.drifted, values(host), host.findings[0].cause.name],
    [true, true, [['mode', 'running', 'enforcing', 'permissive']], 'bob'],
  );
});

test('an acceptance covers one value until it ends, and a new difference alerts again', async () => {
  for (const host of ['ok-1', 'ok-2']) await take(host, hostTree());
  await take('ok-3', hostTree({}, { uploads: true }));
  assert.equal((await alertsOn('ok-3')).length, 1);
  const accept = (body) => call('drift/acceptances', 'POST', { host: 'ok-3', reason: 'migration', ...body });
  for (const body of [{}, { duration: '999d' }, { duration: '1d', findings: ['none'] }])
    assert.equal((await accept(body)).statusCode, 400);
  const [{ id, until }] = (await accept({ duration: '1d' })).json().items;

  const accepted = await driftOf('ok-3');
  assert.deepEqual(
    [accepted.drifted, accepted.findings[0].accepted.reason, await alertsOn('ok-3')],
    [false, 'migration', []],
  );
  assert.equal((await driftOf('ok-3', `at=${until}`)).drifted, true);
  await take('ok-3', hostTree({}, { uploads: true, scripts: true }), 1);
  assert.deepEqual(
    (await alertsOn('ok-3')).map(({ summary }) => summary),
    ['Drift: boolean scripts is on, not off'],
  );
  await call(`drift/acceptances/${id}`, 'DELETE');
  assert.deepEqual(
    (await driftOf('ok-3')).findings.map(({ accepted }) => accepted),
    [null, null],
  );
});

test('a label report replaces what was found under its paths, and names stay text', async () => {
  const file = (path: string) => ({ path, actual: 'u:r:home_t:s0', expected: 'u:r:page_t:s0' });
  const report = (seconds: number, paths: string[], files) =>
    runtime.intake.submit({
      ...batchOf([], false),
      attachments: [
        attachmentOf({ format: 1, host: 'l-1', time: T + seconds * 1000, paths, total: files.length, files }),
      ],
    });
  await report(1, ['/'], [file('/www/a'), file('/www2/<script>')]);
  await report(2, ['/www'], [file('=cmd()')]);
  const names = async (query = '') => (await driftOf('l-1', query)).findings.map(({ name }) => name).sort();
  assert.deepEqual(
    [await names(), await names(`at=${iso(1)}`)],
    [
      ['/www2/<script>', '=cmd()'],
      ['/www/a', '/www2/<script>'],
    ],
  );
  assert.doesNotMatch((await call('drift?format=html')).body, /<script/);
  assert.doesNotMatch((await call('drift?format=csv')).body, /,"?=cmd/);
});

test("a host can neither forge a shared file nor write another's snapshot", async () => {
  const submit = (attachment) => runtime.intake.submit({ ...batchOf([], true), attachments: [attachment] });
  const digest = sha256('the real file');
  await assert.rejects(
    submit({ kind: 'blob', host: 'x', name: digest, data: Buffer.from('forged') }),
    /does not have the digest/,
  );
  assert.deepEqual((await call(`blobs/${digest}`)).json(), { stored: false });
  const snapshot = (await snapshotBatch(hostTree(), 'a-1', T)).attachments.at(-1)!;
  await assert.rejects(submit({ ...snapshot, host: 'x' }), /names another host/);
  await assert.rejects(
    submit({ ...snapshot, data: Buffer.from(snapshot.data.toString().replace('"enforcing"', '[]')) }),
    /its state/,
  );
});

test('a stored denial is explained by the policy and booleans of its own time', async () => {
  const at = (seconds: number, serial: number, access: string) =>
    denial(access, 'path="/www/a"', `${T / 1000 + seconds}.000:${serial}`);
  const [home, shadow] = ['web_t home_t:file read', 'web_t shadow_t:file read'];
  const log = [
    at(1, 1, home),
    byBob(T + 2000, 2, 'MAC_CONFIG_CHANGE', 'bool=read_home val=1 old_val=0'),
    at(11, 3, home),
    byBob(T + 12_000, 4, 'MAC_CONFIG_CHANGE', 'bool=read_home val=0 old_val=1'),
    at(13, 5, home),
    at(14, 6, shadow),
    byBob(T + 15_000, 7, 'MAC_POLICY_LOAD', 'lsm=selinux res=1'),
    at(16, 8, shadow),
  ];
  await storeLog(runtime, log.join(''), 'why-1');
  const ids = (await call('denials?q=host:why-1&order=asc')).json().items.map(({ id }) => id);
  const explain = async (id: string) => (await call(`explain?id=${encodeURIComponent(id)}`)).json();
  assert.match((await explain(ids[0])).reason, /No policy is stored for why-1/);

  await take('why-1', hostTree({}, { read_home: true }), 10);
  await take('why-1', hostTree({}, {}, 'after.33'), 17);
  const answers = await Promise.all(ids.map(explain));
  assert.deepEqual(
    answers.map(({ cause }) => cause),
    ['boolean', 'allowed', 'boolean', 'missing-rule', 'allowed'],
  );
  assert.deepEqual([answers[0].mislabeled, answers[4].policy.snapshotTime], [true, iso(17)]);
  assert.deepEqual(
    [(await call('explain?id=why-1/1:1%230')).statusCode, (await call('explain?id=x')).statusCode],
    [404, 400],
  );
});
