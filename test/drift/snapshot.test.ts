import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readTree } from '../../ingest/snapshot/read.ts';
import { stateReader } from '../../ingest/snapshot/state-reader.ts';
import { formatBrief, parseBrief } from '../../schema/brief.ts';
import { decodeSnapshot, sha256 } from '../../schema/snapshot.ts';
import { fleetTree } from '../policy/debian.ts';
import { FILE_CONTEXTS } from '../policy/small.ts';
import { FLEET, needsShared, scratch } from '../support/files.ts';
import { hostTree, withFiles } from './support.ts';

const stateOf = async (files) => (await readTree(withFiles(scratch(), files))).state;

test("web-03's tree gives what its own tools printed", needsShared, async () => {
  const { state, hostname, problems } = await readTree(fleetTree('web-03'));
  const printed = readFileSync(join(FLEET, 'web-03/expected/getsebool.txt'), 'utf8').matchAll(
    /^(\w+) --> (on|off)/gm,
  );
  assert.deepEqual(
    state.booleans,
    Object.fromEntries(Array.from(printed, ([, name, value]) => [name, value === 'on'])),
  );
  assert.deepEqual(
    [
      hostname,
      problems,
      state.os,
      state.mode,
      state.configuredMode,
      state.policyName,
      state.policyVersion,
      state.permissiveDomains,
    ],
    ['web-03', [], 'debian 12', 'permissive', 'enforcing', 'default', 33, ['httpd_t']],
  );
  assert.deepEqual(
    state
      .modules!.filter(({ priority, disabled }) => disabled || priority === 400)
      .map(({ name }) => name)
      .filter((name) => /games|_shadow|permissive/.test(name)),
    ['games', 'local_shadow', 'permissive_httpd_t'],
  );
  assert.ok(Object.values(state).every((value) => value !== null));
});

test('pending and persistent booleans, kernel arguments and the digest of the file contexts', async () => {
  const { state } = await readTree(
    hostTree({
      'sys/fs/selinux/booleans/uploads': '0 1',
      'var/lib/selinux/small/active/modules/100/base/cil': 'x',
      'var/lib/selinux/small/active/booleans.local': '# comment\nscripts=1\n',
      'proc/cmdline': 'root=/dev/a enforcing=1 x="a selinux=0" enforcing=0 -- audit=0\n',
      'etc/selinux/small/contexts/files/file_contexts.subs': '/a /b\n',
    }),
  );
  assert.deepEqual(
    [state.booleans!.uploads, state.pendingBooleans, state.persistentBooleans],
    [false, { uploads: true }, { scripts: true }],
  );
  assert.deepEqual(state.kernelArguments, { enforcing: '0' });
  assert.deepEqual(state.modules, [{ name: 'base', priority: 100, checksum: sha256('x'), disabled: false }]);
  assert.equal(state.fileContextsDigest, createHash('sha1').update(`/a /b\n${FILE_CONTEXTS}`).digest('hex'));
});

test('a host is disabled only on evidence; otherwise its mode is unknown', async () => {
  const config = { 'etc/selinux/config': 'SELINUX=enforcing\n' };
  assert.equal((await stateOf(config)).mode, null);
  assert.equal((await stateOf({ ...config, 'proc/cmdline': 'ro' })).mode, null);
  assert.equal((await stateOf({ ...config, 'proc/cmdline': 'ro selinux=0' })).mode, 'disabled');
  assert.equal(
    (await stateOf({ ...config, 'sys/kernel/security/lsm': 'capability,apparmor' })).mode,
    'disabled',
  );
});

test('a sosreport is read from its commands, and a config file from any editor', async () => {
  const state = await stateOf({
    'etc/selinux/config': Buffer.from(
      '\ufeff#SELINUX=disabled\r\nSELINUX = "Enforcing" \r\nSELINUXTYPE=mls\r\n',
      'utf16le',
    ),
    'sos_commands/selinux/sestatus_-b':
      'SELinux status:     enabled\nCurrent mode:      permissive\nPolicy deny_unknown status:  allowed\n\nPolicy booleans:\nuploads        on\nscripts        off\n',
  });
  assert.deepEqual(
    [state.mode, state.configuredMode, state.policyName, state.denyUnknown, state.booleans, state.modules],
    ['permissive', 'enforcing', 'mls', false, { uploads: true, scripts: false }, null],
  );
});

test('links stay inside the tree, and a pipe or a loop is recorded as unknown', async () => {
  const outside = withFiles(scratch(), { name: 'outside' });
  const root = hostTree({
    'etc/hostname': null,
    'usr/release': 'ID=rhel\nVERSION_ID="9.4"',
    'sys/fs/selinux/enforce': null,
  });
  symlinkSync('/usr/release', join(root, 'etc/os-release'));
  symlinkSync(`../../../../../..${outside}/name`, join(root, 'etc/hostname'));
  symlinkSync('policy', join(root, 'sys/fs/selinux/policy'));
  execFileSync('mkfifo', [join(root, 'sys/fs/selinux/enforce')]);
  const { state, hostname, problems } = await readTree(root);
  assert.deepEqual([state.os, hostname, state.mode, state.loadedPolicy], ['rhel 9.4', null, null, null]);
  assert.deepEqual(problems, [
    '/sys/fs/selinux/policy: too many symbolic links',
    '/sys/fs/selinux/enforce: not a regular file',
  ]);
});

test("a collector's reader gives a snapshot with its files, and nothing on a host without SELinux", async () => {
  const { snapshot, files } = (await stateReader(1000, { tier: 'web' }, hostTree()).read('a'))!;
  const { state, labels } = decodeSnapshot(snapshot);
  assert.deepEqual(
    [labels, files.map(({ name }) => name)],
    [{ tier: 'web' }, [state.diskPolicy, state.contextFiles!.file_contexts]],
  );
  assert.equal(
    await stateReader(
      1000,
      {},
      withFiles(scratch(), {
        'sys/kernel/security/lsm': 'apparmor',
        'etc/selinux/config': 'SELINUX=permissive',
      }),
    ).read('a'),
    null,
  );
});

test('a policy brief is read in each spelling, and keeps unknown names', () => {
  const hash = 'ab'.repeat(32);
  const usual = `selinux(enforce=1:checkreqprot=0:sha256=${hash})`;
  const spellings = [
    usual,
    `selinux(sha256=${hash.toUpperCase()}:checkreqprot=0:enforce=1)\n`,
    `1:0:sha256=${hash}`,
    `selinux(1:0:sha256=${hash})`,
    `selinux/enforce=1:checkreqprot=0:sha256=${hash}`,
    `selinux/enforce=1;selinux/checkreqprot=0;selinux/sha256=${hash}`,
  ];
  for (const text of spellings) assert.equal(formatBrief(parseBrief(text)), usual, text);
  assert.equal(formatBrief(parseBrief('selinux(seqno=7:enforce=0)')), 'selinux(enforce=0:seqno=7)');
  for (const text of [
    '',
    'hello',
    'selinux(enforce=2)',
    'selinux(enforce=1:enforce=0)',
    'selinux(enforce=1:sha256=abc)',
    'selinux(enforce=1',
  ])
    assert.throws(() => parseBrief(text), /not a policy brief/, text);
});
