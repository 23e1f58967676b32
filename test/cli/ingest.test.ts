import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { containerBlock, containerHeader, newSyncMarker } from '../../schema/container.ts';
import { batchOf } from '../../schema/event.ts';
import { avocet, eventually, spawnAvocet } from '../support/command.ts';
import { FLEET, needsShared, sampleLog, scratch } from '../support/files.ts';
import { avc } from '../support/records.ts';
import { eventsOf } from '../support/runtime.ts';

async function ingest(data, ...args) {
  const { status, stdout, stderr } = await avocet(['ingest', '--data', data, '--json', ...args]);
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}
const count = async (data, command, q = '') =>
  Number((await avocet([command, q, '--count', '--data', data])).stdout);

test("one host's journal, ausearch output and audit.log are counted once", needsShared, async () => {
  const data = scratch();
  for (const form of [
    'forms/journal.json',
    'forms/ausearch-i.txt',
    'forms/dmesg.txt',
    'audit.log',
    'forms/ausearch.txt',
  ]) {
    await ingest(data, '--host', 'web-02', join(FLEET, 'web-02', form));
    assert.equal(await count(data, 'search'), 46, form);
  }
  assert.equal(await count(data, 'events', 'serial:>1'), 114);
  assert.equal(await count(data, 'search', 'permissive:true'), 8);
});

test('a large import that is killed and run again gives exact counts', async () => {
  const [data, log] = [scratch(), join(scratch(), 'audit.log')];
  const path = `"/${'long'.repeat(200)}"`;
  const lines = Array.from({ length: 60_000 }, (_, n) =>
    avc({ node: `h${n % 7}`, serial: n, time: 1760000000 + n, path }),
  );
  // Every tenth event has two identical AVCs, and the first thousand events come again at the end.
  writeFileSync(
    log,
    [...lines.map((line, n) => (n % 10 ? line : line + line)), ...lines.slice(0, 1000)].join(''),
  );

  const staged = () =>
    readdirSync(data).includes('staging') &&
    readdirSync(join(data, 'staging')).some((name) => Number(name) >= 2);
  for (const wait of [0, 40]) {
    const child = spawnAvocet(['ingest', '--data', data, log]);
    const closed = once(child, 'close');
    await eventually(() => staged() || child.exitCode !== null);
    await sleep(wait);
    child.kill('SIGKILL');
    await closed;
  }
  await ingest(data, log);
  assert.deepEqual([await count(data, 'events'), await count(data, 'search')], [60_000, 66_000]);
});

test('a large log read in pieces gives the events of the same log read in one go', async () => {
  const [data, folder] = [scratch(), scratch()];
  const hosts = Array.from({ length: 400 }, (_, n) =>
    readFileSync(sampleLog('web-02'), 'latin1').replace(/^type=/gm, `node=h${n} type=`),
  );
  // A damaged line stays within its piece; a bare AVC makes the rest of the log depend on what came before.
  const bare = 'avc:  denied  { read } for  pid=1 scontext=u:r:a:s0 tcontext=u:r:b:s0 tclass=file\n';
  hosts[20] += 'type=AVC msg=audit(17\n';
  hosts[340] += bare;
  hosts[399] += bare;
  const lines = hosts.join('').split(/(?<=\n)/);
  const cut = lines.findIndex((line, at) => at > lines.length / 2 && line.includes('type=SYSCALL'));
  writeFileSync(join(folder, 'audit.log.1'), lines.slice(0, cut).join(''), 'latin1');
  writeFileSync(join(folder, 'audit.log'), lines.slice(cut).join(''), 'latin1');

  const first = await ingest(data, folder);
  assert.deepEqual(
    [first.events, first.added, first.denials, first.damaged, first.files],
    [400 * 114 + 3, 400 * 114 + 3, 400 * 46 + 2, 1, 2],
  );
  const again = await avocet(['ingest', '--json', '--data', data], {
    input: Buffer.from(lines.join(''), 'latin1'),
  });
  assert.equal(JSON.parse(again.stdout).repeated, first.events);
  assert.deepEqual([await count(data, 'events'), await count(data, 'search')], [first.events, first.denials]);
});

test('an Avro container is read beside logs, and a cut one fails after its whole part', async () => {
  const [data, file] = [scratch(), join(scratch(), 'air-gapped')];
  const events = await eventsOf(readFileSync(sampleLog('web-01')), { host: 'web-01' });
  const sync = newSyncMarker();
  const bytes = Buffer.concat([
    containerHeader(sync),
    ...[events.slice(0, 9), events.slice(9)].map((some) => containerBlock(batchOf(some, true), sync)),
  ]);
  writeFileSync(file, bytes.subarray(0, -1));
  const cut = await avocet(['ingest', '--data', data, file]);
  assert.deepEqual(
    [cut.status, /cut short/.test(cut.stderr), /Read 9 events/.test(cut.stdout)],
    [1, true, true],
  );
  writeFileSync(file, bytes);
  const summary = await ingest(data, file, sampleLog('web-02'), '--host', 'web-02');
  assert.deepEqual([summary.events, summary.repeated, summary.hosts], [109 + 114, 9, 2]);
  assert.equal(await count(data, 'events', 'live:true'), 0);
});

test('a missing file fails the command, and the others are still read', async () => {
  const { status, stdout, stderr } = await avocet([
    'ingest',
    '--data',
    scratch(),
    '/nonexistent.log',
    sampleLog('web-01'),
  ]);
  assert.deepEqual(
    [status, /nonexistent.log/.test(stderr), /109 events with 42 denials/.test(stdout)],
    [1, true, true],
  );
});

test('parse prints a lone event while its input stays open', async (t) => {
  const child = spawnAvocet(['parse']);
  t.after(() => child.kill());
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  child.stdin.write(
    'type=MAC_STATUS msg=audit(1760000022.000:115): enforcing=0 old_enforcing=1 auid=1001 ses=4\n',
  );
  await eventually(() => output.endsWith('\n'));
  assert.equal(JSON.parse(output).changes[0].value, 'permissive');
});
