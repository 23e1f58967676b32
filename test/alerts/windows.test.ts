import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { Collectors } from '../../processors/alerts/collectors.ts';
import { DEFAULT_TUNING } from '../../processors/alerts/built-in.ts';
import type { Denial } from '../../schema/json.ts';
import type { HostMode, ModeWindow } from '../../schema/mode.ts';
import { openRuntime, storeLog } from '../support/runtime.ts';
import {
  at,
  boot,
  denial,
  heartbeat,
  load,
  noticed,
  off,
  on,
  Probe,
  record,
  system,
  T0,
  UNSET,
  user,
} from './support.ts';

const through = (seconds: number, serial: number) => denial(seconds, serial, { permissive: 1 });
const daemon = (type: string, seconds: number, sender: string) =>
  record(
    `DAEMON_${type}`,
    seconds,
    7310,
    `op=${type === 'END' ? 'terminate' : 'start'} ${sender} res=success`,
  );
const config = (seconds: number, serial: number, what: string, auid = 1001) =>
  record('CONFIG_CHANGE', seconds, serial, `${what} auid=${auid} ses=4 res=1`);
const rule = (op: string, seconds: number, serial: number, auid = 1001) =>
  config(seconds, serial, `op=${op}_rule key="k" list=4`, auid);

/** A host's log, its windows as `START..END ALLOWED` with `~` for inferred, and its other alerts. */
const CASES: Record<string, [log: string[], windows: string[], others?: string[]]> = {
  'a boot is no change': [[boot(0), boot(1000)], []],
  "IPE's record is no change": [[off(0, 500, 1001, 'ipe'), on(5, 501, 1001, 'ipe')], []],
  'off, and on 90 s later': [
    [record('MAC_STATUS', 0, 115, 'enforcing=0 old_enforcing=1 auid=1001 ses=4'), on(90, 116)],
    ['0..90 0'],
  ],
  "every daemon's notice is the same change": [
    [off(0, 500), noticed(0.01, 501, 0), noticed(0.02, 502, 0, 1), on(9, 503), noticed(9.01, 504, 1)],
    ['0..9 0'],
  ],
  'a daemon that notices an hour late opens nothing': [
    [off(0, 500), on(9, 501), noticed(3600, 502, 0), noticed(3600, 503, 1)],
    ['0..9 0'],
  ],
  'two flips within one notice': [
    [off(0, 500), on(0.1, 501), noticed(0.15, 502, 0), off(0.2, 503), noticed(0.25, 504, 1), on(0.3, 505)],
    ['0..0.1 0', '0.2..0.3 0'],
  ],
  'notices alone make a window': [[noticed(0, 500, 0), through(1, 501), noticed(9, 502, 1)], ['~0..~9 1']],
  "a process's word does not close the kernel's window": [[off(0, 500), noticed(60, 501, 1)], ['0.. 0']],
  'a reboot closes a window': [[off(0, 500), through(1, 501), boot(100)], ['0..100 1 reboot']],
  'a shutdown closes it': [[off(0, 500), system('SHUTDOWN', 50, 600), boot(100)], ['0..50 0 reboot']],
  'SYSTEM_BOOT alone closes it': [[off(0, 500), system('BOOT', 60, 501)], ['0..60 0 reboot']],
  'SYSTEM_BOOT from a login session does not': [[off(0, 500), system('BOOT', 60, 501, 1001)], ['0.. 0']],
  "a boot's SYSTEM_BOOT does not close the boot's own window": [
    [off(0, 4, UNSET), load(0.03, 5, UNSET), system('BOOT', 30, 35)],
    ['0.. 0'],
  ],
  'a missing record between two': [
    [off(0, 500), off(50, 600), on(60, 601)],
    ['0..~50 0', '50..60 0'],
  ],
  'a log that begins in a window': [
    [user('USER_LOGIN', 0, 499, 'res=success'), through(5, 500), on(10, 501)],
    ['~0..10 1'],
  ],
  'a host that booted permissive': [
    [load(0, 3, UNSET), system('BOOT', 30, 35), through(40, 50), on(50, 51)],
    ['~0..50 1'],
  ],
  'an unlogged start lies after the last enforced denial': [
    [boot(0), through(40, 50), denial(45, 51), through(47, 52), on(50, 53)],
    ['~47..50 1'],
    ['permissive-domain'],
  ],
  'a service with no login user': [[boot(0), off(500, 5000, UNSET), on(510, 5001, UNSET)], ['500..510 0']],
  'serials order the events of one millisecond': [
    [through(0, 499), off(0, 500), through(0, 501), through(1, 502), on(1, 503), through(1, 504)],
    ['0..1 2'],
    ['permissive-domain'],
  ],
  'an old kernel does not say what it enforced': [
    [off(0, 500), through(1, 501).replace(' permissive=1', ''), denial(2, 502)],
    ['0.. 1'],
  ],
  "a permissive domain's denials are no window": [[boot(0), through(40, 50)], [], ['permissive-domain']],
  'disabled at run time': [
    [
      record(
        'MAC_STATUS',
        0,
        500,
        'enforcing=0 old_enforcing=0 auid=1001 ses=4 enabled=0 old-enabled=1 lsm=selinux res=1',
      ),
    ],
    [],
    ['selinux-disabled'],
  ],
  'an unattended policy update': [[boot(0), load(4000, 90, UNSET)], [], ['policy-loaded']],
  "a daemon's notice is no policy load": [
    [user('USER_MAC_POLICY_LOAD', 0, 500, 'avc:  op=load_policy lsm=selinux seqno=2 res=1')],
    [],
  ],
  'auditd stopped by a person': [[daemon('END', 0, 'auid=1001 pid=900')], [], ['auditd-stopped']],
  'auditd stopped and started later': [
    [daemon('END', 0, 'auid=0 pid=1'), daemon('START', 600, `auid=${UNSET} pid=901`)],
    [],
    ['auditd-stopped resolved'],
  ],
  'auditd restarted': [[daemon('END', 0, 'auid=0 pid=1'), daemon('START', 1, `auid=${UNSET} pid=901`)], []],
  'auditd and its rules go at shutdown': [
    [system('SHUTDOWN', 0, 500), daemon('END', 1, 'auid=0 pid=1'), rule('remove', 2, 501, UNSET)],
    [],
  ],
  'auditing disabled': [[config(0, 500, 'op=set audit_enabled=0 old=1')], [], ['audit-disabled']],
  'audit rules removed': [
    [rule('remove', 0, 500), rule('remove', 0, 501), rule('add', 1, 502)],
    [],
    ['audit-rules-removed'],
  ],
  'audit rules reloaded': [
    [rule('remove', 39.9, 500), rule('remove', 39.9, 501), rule('add', 40.1, 502), rule('add', 40.1, 503)],
    [],
  ],
};

const seconds = (time: string | null, inferred: boolean) =>
  time ? `${inferred ? '~' : ''}${(Date.parse(time) - T0 * 1000) / 1000}` : '';
const spelt = ({ start, end, startInferred, endInferred, allowed, closedBy }: ModeWindow) =>
  `${seconds(start, startInferred)}..${seconds(end, endInferred)} ${allowed}${closedBy === 'reboot' ? ' reboot' : ''}`;

let probe: Probe;
let windows: ModeWindow[];
let alerts: Awaited<ReturnType<Probe['alerts']>>;

// Each case is three hosts: one gets its log whole, and two get it a line at a time, forwards and backwards.
const WAYS = ['whole', 'forwards', 'backwards'];

before(async () => {
  probe = new Probe(await openRuntime());
  const logs = Object.values(CASES).map(([log]) => log.join('').split(/(?<=\n)/));
  for (let step = 0; logs.some((lines) => lines[step]); step++) {
    const parts = logs.flatMap((lines, n) =>
      [step ? '' : lines.join(''), lines[step], lines.at(-1 - step)].map((log, way) => [
        `${WAYS[way]}-${n}`,
        log ?? '',
      ]),
    );
    await probe.store(Object.fromEntries(parts));
    await probe.settle();
  }
  [windows, alerts] = [await probe.windows(), await probe.alerts()];
});
after(() => probe.close());

for (const [n, [name, [, expected, others = []]]] of Object.entries(CASES).entries()) {
  test(name, () => {
    for (const host of WAYS.map((way) => `${way}-${n}`)) {
      const own = windows.filter((window) => window.host === host);
      assert.deepEqual([host, own.map(spelt)], [host, expected]);
      const enforcement = own.map(({ end }) => `enforcement-off${end ? ' resolved' : ''}`);
      const found = alerts
        .filter((alert) => alert.host === host)
        .map(({ rule, status }) => (status === 'firing' ? rule : `${rule} ${status}`));
      assert.deepEqual([host, found.sort()], [host, [...enforcement, ...others].sort()]);
    }
  });
}

const modeOf = async (host: string) =>
  (await probe.get<{ items: HostMode[] }>('modes', { host })).items[0]?.mode;

test('a window names its login user, and lists what it let through', async () => {
  await probe.store({
    a: off(0, 115) + through(1, 116) + through(2, 117) + on(90, 118, 1000) + through(91, 119),
  });
  const [window] = await probe.windows('a');
  assert.deepEqual([window!.durationMs, window!.actor.auid, window!.endActor?.auid], [90_000, 1001, 1000]);
  const page = (cursor?: string) =>
    probe.get<{ items: Denial[]; next: string }>(`windows/${window!.id}/denials`, { limit: 1, cursor });
  const first = await page();
  const second = await page(first.next);
  assert.deepEqual([first.items[0]!.time, second.items[0]!.time, second.next], [at(1), at(2), null]);
  const { q, from, to } = window!.search;
  assert.equal((await probe.get<{ count: number }>('denials/count', { q, from, to })).count, 2);
});

test('a host first seen permissive has an inferred start, which its log then corrects', async () => {
  await heartbeat(probe.runtime, 'b', 100, 'permissive');
  assert.deepEqual((await probe.windows('b')).map(spelt), ['~100.. 0']);
  const [before] = await probe.alerts({ host: 'b' });
  await probe.send('POST', `alerts/${before!.id}/acknowledge`, { note: 'on it' });

  await probe.store({ b: off(20, 500) + through(30, 501) });
  assert.deepEqual((await probe.windows('b')).map(spelt), ['20.. 1']);
  const corrected = await probe.alerts({ host: 'b' });
  assert.deepEqual(
    corrected.map(({ key, time, status }) => [key, time, status]),
    [[before!.key, at(20), 'acknowledged']],
  );
  assert.equal((await probe.get<{ time: string }>(`alerts/${before!.id}`)).time, at(20));
});

test('a new boot id closes a window, and a heartbeat taken during a change does not', async () => {
  await heartbeat(probe.runtime, 'c', 0, 'enforcing');
  await probe.store({ c: off(20, 500) });
  await heartbeat(probe.runtime, 'c', 20.5, 'enforcing', '');
  await heartbeat(probe.runtime, 'c', 500, 'permissive', 'b');
  assert.deepEqual((await probe.windows('c')).map(spelt), ['20..~500 0 reboot', '~500.. 0']);
});

test('an unchanged heartbeat closes a window whose last record was lost', async () => {
  await heartbeat(probe.runtime, 'd', 0, 'enforcing');
  await probe.store({ d: off(10, 500) });
  await heartbeat(probe.runtime, 'd', 30, 'enforcing');
  assert.equal(await modeOf('d'), 'permissive');
  await new Collectors(probe.runtime.store.db, DEFAULT_TUNING).check();
  assert.deepEqual((await probe.windows('d')).map(spelt), ['10..~30 0']);
});

test('a host that boots with selinux=0 is unknown until something says disabled', async () => {
  await probe.store({ e: boot(0) + system('BOOT', 1000, 20) });
  assert.equal(await modeOf('e'), 'unknown');
  await heartbeat(probe.runtime, 'e', 1010, 'disabled');
  await heartbeat(probe.runtime, 'apparmor', 1010, 'disabled');
  assert.equal(await modeOf('e'), 'disabled');
  assert.deepEqual(
    (await probe.alerts({ rule: 'selinux-disabled', from: at(1000), host: '*e' })).map(({ host }) => host),
    ['e'],
  );
  assert.deepEqual(await probe.alerts({ host: 'apparmor' }), []);
});

test('a collector is silent after three heartbeats, counted from when it could be heard', async () => {
  const collectors = new Collectors(probe.runtime.store.db, DEFAULT_TUNING);
  const statuses = async () =>
    (await probe.alerts({ host: 'f' })).map(({ rule, status }) => `${rule} ${status}`);
  await heartbeat(probe.runtime, 'f', 0, null);
  await collectors.check(Date.now() + 100_000);
  assert.deepEqual(await statuses(), []);
  await collectors.check(Date.now() + 200_000);
  await collectors.check(Date.now() + 300_000);
  assert.deepEqual(await statuses(), ['collector-silent firing']);
  await heartbeat(probe.runtime, 'f', 300, null);
  await collectors.check();
  assert.deepEqual(await statuses(), ['collector-silent resolved']);
});

test('a log with no host is one host, and a line with no time raises nothing', async () => {
  await storeLog(
    probe.runtime,
    through(1, 1)
      .replace(/^.*?\): /, '')
      .replace('etc_t', 'shadow_t'),
  );
  assert.deepEqual(await probe.alerts({ host: 'unknown' }), []);
  await storeLog(probe.runtime, off(0, 500) + on(5, 501));
  assert.deepEqual((await probe.windows('unknown')).map(spelt), ['0..5 0']);
});
