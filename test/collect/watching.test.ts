// What a collector reports beside its sources' events: heartbeats, auditd's absence and snapshots.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { eventually } from '../support/command.ts';
import { denial, manualSource, record, rig } from './support.ts';

const daemon = (what: string, time: number) =>
  record(`DAEMON_${what}`, 4000, `op=${what.toLowerCase()} auid=0 pid=1 res=success`, time / 1000);
const periods = (gaps) => gaps.map(({ reason, from, to }) => [reason, from, to]);

describe('a collector', { concurrency: true }, () => {
  test('sends heartbeats, which hold no events and show the backlog', async (t) => {
    const { append, start, receiver } = rig(t);
    receiver.inspect = ({ events }) => assert.equal(events.length, 0);
    append(denial(1));
    await start(undefined, { heartbeatMs: 50 });
    const { heartbeat } = await eventually(() =>
      receiver.batches.find((batch) => batch.heartbeat!.lagMs > 200),
    );
    const { time, lagMs, spoolBytes, ...rest } = heartbeat!;
    assert.ok(spoolBytes > 0);
    assert.deepEqual(rest, {
      host: 'web-01',
      intervalMs: 50,
      version: '0',
      machineId: 'machine',
      bootId: 'boot',
      mode: 'enforcing',
      sources: ['file'],
    });
    receiver.down(false);
    await receiver.until(1);
    await eventually(() => receiver.batches.at(-1)!.heartbeat?.lagMs === 0);
    assert.equal(receiver.stored.size, 1);
  });

  test("records auditd's absence, across its own restart too, but adds nothing to history", async (t) => {
    const { append, once, receiver } = rig(t);
    const then = 1760000000000;
    append(daemon('END', then) + daemon('START', then + 1000));
    await once();
    append(daemon('END', then + 5000));
    await once();
    assert.deepEqual(receiver.gaps, []);
    append(daemon('START', then + 9000));
    await once();
    assert.deepEqual(periods(receiver.gaps), [['auditd-stopped', then + 5000, then + 9000]]);
  });

  test('records a stop of auditd that is still going on, and its remainder later', async (t) => {
    const { append, start, receiver } = rig(t);
    await start();
    const stopped = Date.now() - 60_000;
    append(daemon('END', stopped));
    const { to } = await eventually(() => receiver.gaps[0]);
    append(daemon('START', to + 500));
    await eventually(() => receiver.gaps[1]);
    assert.deepEqual(periods(receiver.gaps), [
      ['auditd-stopped', stopped, to],
      ['auditd-stopped', to, to + 500],
    ]);
  });

  test('takes a start of auditd with no end for a crash', async (t) => {
    const { append, once, receiver } = rig(t);
    const now = Date.now();
    append(denial(1, { time: (now - 8000) / 1000 }));
    await once();
    append(daemon('START', now));
    await once();
    assert.deepEqual(periods(receiver.gaps), [['auditd-stopped', now - 8000, now]]);
  });

  for (const [server, expected] of [
    ['cannot be asked', ['policy', 'snapshot', 'snapshot']],
    ['has the policy', ['snapshot', 'snapshot']],
    ['lacks the policy', ['policy', 'snapshot', 'policy', 'snapshot']],
  ] as const) {
    test(`sends snapshots at start and after a change, when the server ${server}`, async (t) => {
      const { start, stop, receiver } = rig(t);
      const source = manualSource();
      const attachment = (kind: string, host: string) => ({
        kind,
        host,
        name: 'abc',
        data: Buffer.from(kind),
      });
      const stateReader = {
        intervalMs: 3_600_000,
        read: async (host) => ({
          snapshot: attachment('snapshot', host),
          files: [attachment('policy', host)],
        }),
        serverHas: async (_file, ask) => ask('policies'),
      };
      if (server !== 'cannot be asked')
        Object.assign(receiver, { ask: async () => server === 'has the policy' });
      const sent = () => receiver.batches.flatMap(({ attachments }) => attachments.map(({ kind }) => kind));
      await start([source], { stateReader });
      await eventually(() => sent().includes('snapshot'));
      for (const serial of [1, 2, 3])
        source.write(record('MAC_CONFIG_CHANGE', serial, 'bool=b val=1 old_val=0 auid=0 ses=1'));
      await eventually(() => sent().length >= expected.length);
      await stop();
      assert.deepEqual([sent(), receiver.stored.size], [expected, 3]);
    });
  }
});
