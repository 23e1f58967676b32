import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { InProcessClient } from '../../cli/in-process.ts';
import { gapEvent, originOf } from '../../ingest/collect/own-event.ts';
import { batchOf } from '../../schema/event.ts';
import { Hosts } from '../../store/hosts.ts';
import { avc } from '../support/records.ts';
import { openRuntime, storeLog } from '../support/runtime.ts';
import { denial, HOST, range, record } from './support.ts';

const runtime = await openRuntime();
const client = new InProcessClient(runtime);
after(() => runtime.close());

const heartbeat = (host: string, more = {}) => ({
  ...batchOf([], true),
  heartbeat: {
    host,
    time: Date.now(),
    intervalMs: 30_000,
    version: '1',
    machineId: 'm',
    bootId: null,
    mode: 'enforcing',
    sources: ['file'],
    spoolBytes: 5,
    lagMs: 7,
    ...more,
  },
});
const hostNamed = (name: string) => client.get(`hosts/${encodeURIComponent(name)}`);
const modeChange = (serial: number, to: number, more = '') =>
  record('MAC_STATUS', serial, `enforcing=${to} old_enforcing=${1 - to} auid=0 ses=1${more}`);

/** Stores one event for each serial, a second apart, and says which are reported missing. */
async function missing(host: string, serials: (number | string)[]) {
  const lines = serials.map((one, at) => {
    const time = 1760000000 + at;
    const [type, serial] = `${one}`.split(' ');
    return serial ? record(type!, Number(serial), 'op=x res=success', time) : avc({ time, serial: one });
  });
  await storeLog(runtime, lines.join(''), host);
  const { missing, ranges } = (await hostNamed(host)).serials;
  return [missing, ...ranges.map(({ first, last }) => `${first}-${last}`)];
}

test("hard case 11: late arrival, a reboot and auditd's own serials are not loss", async () => {
  assert.deepEqual(await missing('case-11', [200, 202, 201, 205, 'DAEMON_START 7310', 3, 4]), [2, '203-204']);
  assert.deepEqual(await missing('blocked-call', [10, 15, 11, 12, 13, 14, 16]), [0]);
  assert.deepEqual(await missing('same-serials', [5, 6, 7, 6, 7, 9]), [1, '8-8']);
  assert.deepEqual(await missing('wraps', [4294967294, 4294967295, 1, 2]), [0]);
  assert.deepEqual(await missing('short-boot', [5, 6, 40, 'SYSTEM_BOOT 41']), [0]);
});

test('a host known only from logs has its last event and its SELinux mode', async () => {
  await storeLog(
    runtime,
    modeChange(1, 1) + modeChange(2, 0) + modeChange(3, 1, ' lsm=ipe') + denial(4),
    'a/b',
  );
  const { status, silent, mode, lastSeen, lastHeartbeat, lagMs, gaps } = await hostNamed('a/b');
  assert.deepEqual(
    { status, silent, mode, lastSeen, lastHeartbeat, lagMs, gaps },
    {
      status: 'log-only',
      silent: false,
      mode: 'permissive',
      lastSeen: '2025-10-09T08:53:24.000Z',
      lastHeartbeat: null,
      lagMs: null,
      gaps: 0,
    },
  );
  await assert.rejects(hostNamed('nobody'), /no host is named "nobody"/);
});

test('a heartbeat adds no event, and a host is silent after three are missed', async () => {
  await runtime.intake.submit(heartbeat('beating', { lagMs: 99 }));
  await runtime.intake.submit(heartbeat('beating'));
  const { status, mode, lagMs, sources, lastEvent, bootId } = await hostNamed('beating');
  assert.deepEqual(
    [status, mode, lagMs, sources, lastEvent, bootId],
    ['live', 'enforcing', 7, ['file'], null, null],
  );
  assert.equal(await runtime.store.search.count({ scope: 'events', q: 'host:beating' }), 0);
  const later = await new Hosts(runtime.store.db, runtime.store.limits).list(Date.now() + 91_000);
  assert.deepEqual(
    later.filter(({ silent }) => silent).map(({ host }) => host),
    ['beating'],
  );
  assert.deepEqual((await client.get('hosts', { silent: true })).items, []);
});

test('a gap counts once however often it is sent, and shows in searches of its host and period', async () => {
  const gap = { reason: 'spool-full', from: 1760000000000, to: 1760000060000, lost: 3, detail: 'no room' };
  for (let times = 0; times < 2; times++)
    await runtime.intake.submit(batchOf([gapEvent('gappy', gap, originOf('collector', HOST))], true));
  const shown = { ...gap, from: '2025-10-09T08:53:20.000Z', to: '2025-10-09T08:54:20.000Z' };
  const { gaps, lastGap, recentGaps, lastEvent } = await hostNamed('gappy');
  assert.deepEqual([gaps, lastGap, recentGaps, lastEvent], [1, shown, [{ host: 'gappy', ...shown }], null]);
  assert.deepEqual((await client.get('denials', { q: 'host:gappy' })).gaps, recentGaps);
  assert.deepEqual((await client.get('hosts/gappy', { from: '2025-10-10' })).recentGaps, []);
});

test('10,000 hosts are all listed', async () => {
  await Promise.all(range(1, 10_000).map((number) => runtime.intake.submit(heartbeat(`fleet-${number}`))));
  const { items } = await client.get('hosts');
  assert.equal(
    items.filter(({ host, status }) => host.startsWith('fleet-') && status === 'live').length,
    10_000,
  );
});
