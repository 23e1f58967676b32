import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { readMachine } from '../../ingest/collect/machine.ts';
import { chooseSources, refuseObstacles } from '../../ingest/collect/select.ts';
import { scratch } from '../support/files.ts';

const ALL = 'netlink selinux tap lost syslog stdin af_unix file journal';

/** Chooses on an imagined host where only `working` sources work. */
async function choose(working: string, wanted = {}) {
  const catalogue = async (name: string) => ({
    name,
    probe: async () => ({ usable: working.includes(name), reason: `about ${name}`, fix: `mend ${name}` }),
    create: () => assert.fail('choosing must start nothing'),
  });
  const defaults = { sources: [], file: false, syslog: false, writesLog: true, foreign: false };
  const choices = await chooseSources({ ...defaults, ...wanted }, catalogue, null!);
  refuseObstacles(choices);
  return choices.flatMap(({ name, kind }) => (kind ? name : [])).join(' ');
}

test('with no options it takes the log and netlink, and falls back on the socket and the journal', async () => {
  assert.equal(await choose(ALL), 'netlink selinux tap lost file');
  assert.equal(await choose('netlink af_unix journal'), 'netlink');
  assert.equal(await choose('af_unix journal selinux'), 'selinux af_unix');
  assert.equal(await choose('journal'), 'journal');
  assert.equal(await choose('file journal', { writesLog: false }), 'journal');
});

test('options say what to use', async () => {
  assert.equal(await choose(ALL, { file: true }), 'selinux tap file');
  assert.equal(await choose(ALL, { file: true, foreign: true }), 'file');
  assert.equal(await choose(ALL, { sources: ['stdin'] }), 'stdin');
  assert.equal(await choose('syslog file', { syslog: true }), 'syslog file');
  assert.equal(await choose('syslog', { syslog: true }), 'syslog');
});

test('it does not start without what was asked for, or with no audit source, and says why', async () => {
  await assert.rejects(
    choose('file', { sources: ['file', 'netlink'] }),
    /netlink: about netlink; mend netlink$/,
  );
  await assert.rejects(choose('selinux tap'), /no source of audit records.*netlink.*af_unix.*file.*journal/s);
});

function machineWith(files: Record<string, string>) {
  const root = scratch();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  return { root, ...readMachine(root) };
}

test('a host goes by the name that auditd gives it', () => {
  const plain = machineWith({ 'etc/machine-id': 'abc\n', 'sys/fs/selinux/enforce': '0' });
  assert.deepEqual(plain.identity, { name: hostname(), machineId: 'abc', bootId: null });
  assert.deepEqual(
    [plain.auditLog, plain.mode()],
    [join(plain.root, 'var/log/audit/audit.log'), 'permissive'],
  );

  const named = machineWith({
    'etc/audit/auditd.conf':
      '#name = old\r\nname_format = USER\r\nname = db-7\r\nlog_file = /srv/a.log\r\nwrite_logs = no\r\n',
  });
  assert.deepEqual(
    [named.identity.name, named.auditLog, named.writesLog],
    ['db-7', join(named.root, 'srv/a.log'), false],
  );

  const full = `${hostname().split('.')[0]}.example.org`;
  const qualified = machineWith({
    'etc/audit/auditd.conf': 'name_format = fqd\n',
    'var/log/audit/audit.log': `node=relayed.example.org type=AVC\nnode=${full} type=AVC\n`,
  });
  assert.equal(qualified.identity.name, full);
});
