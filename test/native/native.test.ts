// What can be tried without an SELinux kernel. No test here opens an audit socket; test/selinux/ does.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { procEnricher } from '../../ingest/native/enrich.ts';
import { peerOf } from '../../ingest/native/libc.ts';
import { lossBetween } from '../../ingest/native/lost.ts';
import { auditLine } from '../../ingest/native/netlink.ts';
import { selinuxSource } from '../../ingest/native/selinux.ts';
import { noticesBetween } from '../../ingest/native/status-page.ts';
import { rig } from '../collect/support.ts';
import { scratch } from '../support/files.ts';

test('a netlink message becomes one line, as auditd writes it', () => {
  const line = (type: number, text: string) => auditLine({ type, payload: Buffer.from(text, 'latin1') });
  assert.equal(
    line(1107, "audit(1.000:2): msg='a\nb\xff'\n\0"),
    "type=USER_AVC msg=audit(1.000:2): msg='a b\xff'",
  );
  assert.equal(line(1999, 'audit(1.000:2): x'), 'type=UNKNOWN[1999] msg=audit(1.000:2): x');
});

test("the kernel's count is a loss only where it rose, and a reset or reboot never wraps it", () => {
  const before = { bootId: 'a', lost: 10, time: 100 };
  const loss = (bootId: string, lost: number) => {
    const gap = lossBetween(before, { bootId, lost, time: 200 }, 150);
    return gap && [gap.lost, gap.from];
  };
  assert.deepEqual(
    [loss('a', 10), loss('a', 13), loss('a', 2), loss('b', 10), loss('b', 0)],
    [null, [3, 100], [2, 100], [10, 150], null],
  );
});

test("the status page's sequence tells flips from policy loads", () => {
  const after = (sequence: number, enforcing: number, policyload: number, loadedBefore = 2) =>
    noticesBetween(
      { sequence: 4, enforcing: 1, policyload: loadedBefore },
      { sequence, enforcing, policyload },
    );
  assert.deepEqual(after(4, 1, 2), []);
  assert.deepEqual(after(8, 1, 4), [{ seqno: 3 }, { seqno: 4 }]);
  assert.deepEqual(after(8, 0, 3), [{ enforcing: 0 }, { seqno: 3 }]);
  assert.deepEqual(after(6, 1, 7, 0), [{ seqno: 7 }]);
});

test('a flip that was over between two reads of the status page is reported', async (t) => {
  const { directory, start, receiver } = rig(t);
  const page = join(directory, 'status');
  writeFileSync(page, new Uint32Array([1, 4, 1, 2, 0]));
  await start([selinuxSource(page)]);
  writeFileSync(page, new Uint32Array([1, 8, 1, 2, 0]));
  await receiver.until(2);
  const [first, second] = receiver.events;
  assert.deepEqual(
    [first, second].map(({ changes: [change] }) => [change.value, change.notice]),
    [
      ['permissive', true],
      ['enforcing', true],
    ],
  );
  assert.ok(first!.time! < second!.time!);
});

test('a peer is named alike however little room its label is first given', async (t) => {
  const path = join(scratch(), 'socket');
  const server = createServer();
  await once(server.listen(path), 'listening');
  const client = connect(path);
  const [socket] = await once(server, 'connection');
  t.after(() => [client.destroy(), socket.destroy(), server.close()]);
  const peer = peerOf(socket._handle.fd);
  assert.deepEqual([peer.pid, peer.uid], [process.pid, process.getuid!()]);
  assert.deepEqual(peerOf(socket._handle.fd, 1), peer);
});

test('/proc adds facts only while the pid is still the process that acted', () => {
  const proc = scratch();
  const stat = (pid: number, comm: string, ppid: number) =>
    `${pid} (${comm}) S ${ppid} ${'0 '.repeat(17)}90000 0`;
  const container = 'ab'.repeat(32);
  for (const [path, text] of Object.entries({
    uptime: '1000.00 0',
    '1/stat': stat(1, 'init', 0),
    '7/stat': stat(7, 'a) S 99 (b', 1),
    '7/attr/current': 'u:r:httpd_t:s0\0',
    '7/attr/prev': 'u:r:init_t:s0\0',
    '7/attr/exec': '',
    '7/attr/apparmor/current': 'web (enforce)\n',
    '7/attr/context': 'smack\0_\0',
    '7/cgroup': `0::/system.slice/docker-${container}.scope\n`,
  })) {
    mkdirSync(dirname(join(proc, path)), { recursive: true });
    writeFileSync(join(proc, path), text);
  }
  const enrich = procEnricher({ proc, selinux: true });
  const factsOf = (pid: number, secondsAgo: number) =>
    enrich({ time: Date.now() - 1000 * secondsAgo, process: { pid }, accesses: [] });
  assert.deepEqual(factsOf(7, 50), {
    ppid: '1',
    parentComm: 'init',
    'context.selinux': 'u:r:httpd_t:s0',
    'previousContext.selinux': 'u:r:init_t:s0',
    'context.apparmor': 'web (enforce)',
    'context.smack': '_',
    unit: `docker-${container}.scope`,
    container,
  });
  assert.deepEqual([factsOf(7, 150), factsOf(8, 0)], [null, null]);
});
