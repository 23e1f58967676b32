// The collector-only packages, unpacked away from the checkout. test/selinux/ installs the .deb in a guest.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { avocet, jsonLines } from '../support/command.ts';
import { ROOT, sampleLog, scratch } from '../support/files.ts';

const run = (command: string, ...args: string[]) =>
  execFileSync(command, args, { encoding: 'utf8', cwd: scratch(), stdio: 'pipe' }).trim();
const [tarball, deb] = run(process.execPath, join(ROOT, 'scripts/package-collector.js'), scratch()).split(
  '\n',
);

test('the .deb is under 15 MB unpacked, with the units, the plugin file and the policy module', () => {
  const tree = scratch();
  run('dpkg-deb', '-x', deb!, tree);
  assert.ok(parseInt(run('du', '-sb', tree)) < 15e6);
  for (const path of [
    'usr/lib/systemd/system/avocet-collector.service',
    'usr/share/avocet/systemd/avocet-server.service',
    'usr/share/avocet/selinux/avocet.cil',
    'etc/audit/plugins.d/avocet.conf',
  ])
    assert.ok(statSync(join(tree, path)).size > 0);
  assert.equal(statSync(join(tree, 'usr/bin/avocet-collector')).mode & 0o777, 0o755);
});

test('the tarball collects under --jitless, and its koffi loads', async () => {
  const tree = scratch();
  run('tar', '-C', tree, '-xzf', tarball!);
  const home = join(tree, 'usr/lib/avocet-collector');
  const [output, data, log] = [join(tree, 'out.avro'), scratch(), sampleLog('web-01')];
  const collect = [
    'collect',
    '--once',
    '--file',
    log,
    '--host',
    'web-01',
    '--state',
    scratch(),
    '--output',
    output,
  ];
  run(process.execPath, '--jitless', join(home, 'dist/avocet.js'), ...collect);
  await avocet(['ingest', '--data', data, output]);
  const stored = Number((await avocet(['events', '--count', '--data', data])).stdout);
  assert.equal(stored, jsonLines((await avocet(['parse', log])).stdout).length);

  const getuid = `import('${home}/node_modules/koffi/index.js').then((k) => console.log(k.load(null).func('int getuid()')()))`;
  assert.equal(Number(run(process.execPath, '--jitless', '-e', getuid)), process.getuid!());
});
