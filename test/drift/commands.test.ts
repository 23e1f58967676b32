import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readBaselineFile } from '../../cli/baseline-file.ts';
import { fleetTree } from '../policy/debian.ts';
import { avocet, jsonLines, startServer } from '../support/command.ts';
import { FLEET, needsShared, scratch } from '../support/files.ts';
import { hostTree } from './support.ts';

test('in the real fleet web-03 has drifted and web-02 has not, by either baseline', needsShared, async () => {
  const data = ['--data', scratch()];
  await avocet(['ingest', join(FLEET, 'web-03/audit.log'), '--host', 'web-03', ...data]);
  for (const host of ['web-01', 'web-02', 'web-03'])
    assert.equal((await avocet(['snapshot', '--root', fleetTree(host), ...data])).status, 0);
  const report = async (...flags: string[]) =>
    JSON.parse((await avocet(['drift', '--json', ...flags, ...data])).stdout).hosts;
  const hosts = await report('--baseline', 'web-01');
  assert.deepEqual(await report(), hosts);
  assert.deepEqual(
    hosts.map(({ host, drifted, unknown }) => [host, drifted, unknown]),
    [
      ['web-03', true, []],
      ['web-01', false, []],
      ['web-02', false, []],
    ],
  );
  assert.deepEqual(
    hosts[0].findings.map(({ kind, name, cause }) => `${kind} ${name} ${cause?.name ?? ''}`.trim()),
    [
      'mode running bob',
      'policy allow httpd_t shadow_t:file { getattr open read }; bob',
      'permissive-domain httpd_t bob',
      'mode-mismatch running bob',
      'policy other statements bob',
      'boolean httpd_can_network_connect bob',
      'module local_shadow bob',
      'module permissive_httpd_t bob',
      'policy access lost bob',
      'module games bob',
      'file-contexts file_contexts',
      'file-contexts /srv/site(/.*)?',
    ],
  );
});

test('through a server: snapshots, a baseline file, labels, acceptance and --check', async () => {
  const server = await startServer(['--data', scratch()]);
  try {
    const run = (args: string, input = '') => avocet([...args.split(' '), '--server', server.url], { input });
    assert.equal((await run('drift --check')).status, 1, 'an empty store proves nothing');
    await run(`snapshot --root ${hostTree()} --host a`);
    const file = join(scratch(), 'baseline.yaml');
    writeFileSync(
      file,
      '\ufeff' +
        (await run('drift baseline')).stdout
          .replace('lockdown: on', 'lockdown: True')
          .replaceAll('\n', '\r\n'),
    );
    const check = `drift --baseline-file ${file} --check`;
    assert.equal((await run(check)).status, 0);

    await run(`snapshot --root ${hostTree({}, { uploads: true })} --host a`);
    await run(
      'labels /www --restorecon - --host a',
      'Would relabel /www/x from u:r:home_t:s0 to u:r:page_t:s0\n',
    );
    const failed = await run(check);
    assert.equal(failed.status, 1);
    assert.match(failed.stdout, /boolean uploads is on, not off\n.*\/www\/x is labeled home_t, not page_t/);
    assert.match((await run('drift history a')).stdout, /1 change\n[^]*uploads is on[^]*first snapshot/);
    assert.equal(
      JSON.parse((await run(`drift accept a --baseline-file ${file} --reason test --for 1d --json`)).stdout)
        .length,
      2,
    );
    assert.equal((await run(check)).status, 0);

    await run('snapshot --host b --from-brief selinux(enforce=0:checkreqprot=0)');
    assert.match(
      (await run('drift --baseline a --host b')).stdout,
      /SELinux is permissive, not enforcing[^]*Unknown: policy/,
    );
    assert.equal((await run('drift --baseline nobody')).status, 2);
  } finally {
    await server.stop();
  }
});

test("the sample fleet tells the real fleet's story", async () => {
  const server = await startServer(['--sample', '--data', scratch()]);
  try {
    const run = async (...args: string[]) =>
      jsonLines((await avocet([...args, '--json', '--server', server.url])).stdout);
    const [{ hosts }] = await run('drift');
    assert.deepEqual(
      hosts.map(({ host, drifted, partial }) => [host, drifted, partial]),
      [
        ['web-03', true, false],
        ['ubu-01', false, true],
        ['web-01', false, false],
        ['web-02', false, false],
      ],
    );
    const shadow = hosts[0].findings.find(({ name }) => name.includes('shadow_t'));
    assert.deepEqual(
      [shadow.cause.name, shadow.cause.certain, shadow.since],
      ['bob', true, '2026-12-18T03:05:35.451Z'],
    );
    const explained = await run('explain', '--query', 'host:web-01', '--limit', '100');
    assert.deepEqual([...new Set(explained.map(({ cause }) => cause))].sort(), ['boolean', 'missing-rule']);
    assert.ok(explained.find(({ path }) => path === '/var/www/html/moved.html').mislabeled);
  } finally {
    await server.stop();
  }
});

test('a mistake in a baseline file is named, not taken for drift', async () => {
  const file = join(scratch(), 'baseline.yaml');
  const read = (kinds: string) => {
    writeFileSync(file, `format: 1\ngroupBy: []\ngroups: {all: {${kinds}}}`);
    return readBaselineFile(file);
  };
  assert.deepEqual((await read('mode: {running: Enforcing}')).groups, {
    all: { mode: { running: 'enforcing' } },
  });
  await assert.rejects(
    read('mode: {running: enforced}'),
    /mode running must be enforcing or permissive or disabled/,
  );
  await assert.rejects(read('booleans: {}'), /booleans is not one of/);
  await assert.rejects(read('mode: ['), /baseline\.yaml: .* at line 3/);
});
