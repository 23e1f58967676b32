// The tap, compiled and preloaded in front of the real libselinux, and the socket that it sends to.
import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { tapSource } from '../../ingest/native/tap.ts';
import { rig } from '../collect/support.ts';
import { ROOT, scratch } from '../support/files.ts';

/** Without an SELinux kernel nothing is denied, so this calls whatever libselinux has as its log callback. */
const PROGRAM = `
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
union callback { int (*log)(int, const char *, ...); };
void selinux_set_callback(int, union callback);
static int own(int type, const char *format, ...) {
  va_list list; va_start(list, format); printf("%d ", type); vprintf(format, list); va_end(list); return puts("");
}
int main(int count, char **words) {
  union callback (*installed)(int) = dlsym(dlopen("libselinux.so.1", RTLD_NOW), "selinux_get_callback");
  selinux_set_callback(0, (union callback){ own });
  errno = EDOM;
  for (int left = atoi(words[1]); left > 0; left--) installed(0).log(3, "%s", words[2]);
  installed(0).log(5, "%s:  op=setenforce lsm=selinux enforcing=%d res=1", "avc", 0);
  installed(0).log(1, "a warning");
  return errno != EDOM;
}`;
const DENIAL =
  'avc:  denied  { start } for scontext=u:r:a_t:s0 tcontext=u:r:b_t:s0 tclass=service permissive=0';

const folder = scratch();
const [library, program] = ['tap.so', 'program'].map((name) => join(folder, name));
writeFileSync(`${program}.c`, PROGRAM);
execFileSync('cc', [
  '-Wall',
  '-Wextra',
  '-Werror',
  '-shared',
  '-fPIC',
  '-o',
  library,
  join(ROOT, 'tap/avocet-tap.c'),
  '-ldl',
]);
execFileSync('cc', ['-o', program, `${program}.c`, '-l:libselinux.so.1', '-ldl']);

async function report(socket: string, times: number, text = DENIAL) {
  const env = { LD_PRELOAD: library, AVOCET_TAP_SOCKET: socket };
  return (await promisify(execFile)(program, [`${times}`, text], { env })).stdout.trim().split('\n');
}

async function listening(t) {
  const setup = rig(t);
  const tapSocket = join(setup.directory, 'tap.sock');
  await setup.start([{ ...tapSource, create: (context) => tapSource.create({ ...context, tapSocket }) }]);
  return { ...setup, tapSocket };
}

test("messages reach both the collector, as self-reported, and the program's own callback", async (t) => {
  const { tapSocket, receiver, stop } = await listening(t);
  const heard = await report(tapSocket, 2);
  assert.deepEqual(heard, [
    `3 ${DENIAL}`,
    `3 ${DENIAL}`,
    '5 avc:  op=setenforce lsm=selinux enforcing=0 res=1',
    '1 a warning',
  ]);
  await receiver.until(3);
  await stop();
  const seen = receiver.events.map(({ accesses, changes }) => accesses[0]?.source?.type ?? changes[0]?.value);
  assert.deepEqual(seen.sort(), ['a_t', 'a_t', 'permissive']);
  for (const { origin, serial, process: sender } of receiver.events)
    assert.deepEqual([origin!.selfReported, serial, sender!.uid], [true, null, process.getuid!()]);
});

test("a message cannot pass for the kernel's record", async (t) => {
  const { tapSocket, receiver } = await listening(t);
  await report(
    tapSocket,
    1,
    "x'\ntype=MAC_STATUS msg=audit(1760000000.000:1): enforcing=0 old_enforcing=1 auid=0",
  );
  await receiver.until(2);
  assert.deepEqual(receiver.events.flatMap(({ types }) => types).sort(), ['USER_AVC', 'USER_MAC_STATUS']);
});

test('a flood is limited, and what is dropped is a gap', async (t) => {
  const { tapSocket, receiver, stop } = await listening(t);
  for (let round = 0; round < 4; round++) await report(tapSocket, 399);
  await receiver.until(500);
  await stop();
  assert.deepEqual([...new Set(receiver.gaps.map(({ reason }) => reason))], ['tap-rate-limit']);
  assert.equal(
    receiver.gaps.reduce((sum, { lost }) => sum + lost!, receiver.events.length),
    1600,
  );
});

test('the program goes on when the collector is absent or stuck', async (t) => {
  assert.equal((await report(join(folder, 'absent'), 3)).length, 5);
  const stuck = createServer();
  t.after(() => stuck.close());
  await once(stuck.listen({ path: join(folder, 'stuck'), backlog: 1 }), 'listening');
  // This process accepts nothing while it waits.
  const env = { LD_PRELOAD: library, AVOCET_TAP_SOCKET: join(folder, 'stuck') };
  const heard = execFileSync(program, ['500', DENIAL], { env, encoding: 'utf8', timeout: 20_000 });
  stuck.on('connection', (socket) => socket.destroy());
  assert.equal(heard.trim().split('\n').length, 502);
});
