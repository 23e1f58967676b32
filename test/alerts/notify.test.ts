import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import type { Alert, Delivery, Silence } from '../../schema/alert.ts';
import { eventually } from '../support/command.ts';
import { openRuntime } from '../support/runtime.ts';
import { denial, load, noticed, off, on, Probe, startReceiver, syscall, T0 } from './support.ts';

const [hook, dead, flaky] = [await startReceiver(), await startReceiver(), await startReceiver()];
dead.status = 0;
let probe: Probe;

before(async () => {
  const receivers = [
    { name: 'dead', type: 'webhook', url: dead.url },
    { name: 'hook', type: 'webhook', url: hook.url },
    { name: 'flaky', type: 'webhook', url: flaky.url, hosts: ['retry*'], severity: 'high' },
  ];
  probe = new Probe(
    await openRuntime({ alerts: { receivers, groupWait: '300ms', consoleUrl: 'https://avocet.example/' } }),
  );
  await probe.runtime.start();
});
after(async () => {
  await probe.close();
  for (const receiver of [hook, dead, flaky]) receiver.close();
});

const told = (host: string) => hook.about(host).map(({ rule, status }) => `${rule} ${status}`);
const untilTold = (host: string, count: number) => eventually(() => told(host).length >= count);

let markers = 0;
/** Waits for a later alert to go through the slowest path, so that an earlier one would have arrived. */
async function drained() {
  const host = `marker-${markers++}`;
  await probe.settle();
  await probe.store({ [host]: denial(0, 1, { ttype: 'shadow_t' }) }, true);
  await untilTold(host, 1);
}

test('a change is told once each way, though a receiver ahead of this one never answers', async () => {
  await probe.store({ a: off(0, 500) }, true);
  await untilTold('a', 1);
  await probe.store(
    { a: off(0, 500) + syscall(0, 500, '/usr/sbin/setenforce') + noticed(0.01, 501, 0) },
    true,
  );
  await probe.store({ a: on(9, 502) + noticed(9.01, 503, 1) }, true);
  await untilTold('a', 2);
  await drained();
  assert.deepEqual(told('a'), ['enforcement-off firing', 'enforcement-off resolved']);
  const [firing, resolved] = hook.about('a');
  assert.equal(firing!.url, `https://avocet.example/alerts?id=${firing!.alerts[0]!.key}`);
  assert.deepEqual(
    [resolved!.alerts[0]!.key, resolved!.alerts[0]!.details.exe],
    [firing!.alerts[0]!.key, '/usr/sbin/setenforce'],
  );
  assert.deepEqual(new Set(dead.requests.map(({ headers }) => headers['webhook-id'])), new Set([firing!.id]));
});

test('a window that closed before it was seen is still told, and an imported one is not', async () => {
  await probe.store({ brief: off(0, 500) + on(0.1, 501) }, true);
  await probe.store({ imported: off(0, 500) + load(1, 501) + denial(2, 502, { ttype: 'shadow_t' }) });
  await drained();
  assert.deepEqual(told('brief'), ['enforcement-off firing', 'enforcement-off resolved']);
  assert.deepEqual([told('imported'), (await probe.alerts({ host: 'imported' })).length], [[], 3]);
});

test("the kernel's late record corrects an alert and is not told again", async () => {
  await probe.store({ late: noticed(0.01, 501, 0) }, true);
  await untilTold('late', 1);
  await probe.store({ late: off(0, 500) }, true);
  await drained();
  const alerts = await probe.alerts({ host: 'late' });
  assert.deepEqual(
    alerts.map(({ key, details }) => [key, details.auid]),
    [[hook.about('late')[0]!.alerts[0]!.key, '1001']],
  );
  assert.deepEqual(told('late'), ['enforcement-off firing']);
});

test('one policy update on 500 hosts is one notification', async () => {
  await probe.store(
    Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`node-${n}`, load(n / 10, 900)])),
    true,
  );
  await untilTold('node-0', 1);
  assert.deepEqual(
    hook.about('node-499').map(({ rule, alerts }) => [rule, alerts.length]),
    [['policy-loaded', 500]],
  );
});

test('a failed delivery is tried again under the same id, ahead of the next', async () => {
  flaky.status = 503;
  await probe.store({ retry: off(0, 500) + load(1, 501) + on(2, 502) }, true);
  await eventually(() => flaky.requests.length > 0);
  flaky.status = 200;
  await eventually(() => flaky.about('retry').length === 2);
  assert.deepEqual(
    flaky.about('retry').map(({ rule, status }) => `${rule} ${status}`),
    ['enforcement-off firing', 'enforcement-off resolved'],
  );
  assert.equal(flaky.requests[0]!.body, flaky.requests[1]!.body);
  const { deliveries } = await probe.get<{ deliveries: Delivery[] }>(
    `alerts/${flaky.about('retry')[0]!.alerts[0]!.id}`,
  );
  const firing = deliveries.filter(({ status }) => status === 'firing');
  assert.deepEqual(
    firing.map(({ receiver, state }) => `${receiver} ${state}`),
    ['dead pending', 'flaky delivered', 'hook delivered'],
  );
});

test('what happens within a silence is never told, and what outlasts it is', async () => {
  const silence = await probe.send<Silence>('POST', 'silences', {
    host: 'quiet-*',
    duration: '1h',
    note: 'patching',
  });
  const now = Date.now() / 1000 - T0;
  await probe.store(
    { 'quiet-1': off(now, 500) + load(now, 501) + on(now + 0.001, 502), 'quiet-2': off(now, 500) },
    true,
  );
  await drained();
  assert.deepEqual([told('quiet-1'), told('quiet-2')], [[], []]);
  assert.equal((await probe.alerts({ host: 'quiet-2' }))[0]!.silencedBy, silence.id);

  await probe.send('DELETE', `silences/${silence.id}`);
  await drained();
  assert.deepEqual([told('quiet-1'), told('quiet-2')], [[], ['enforcement-off firing']]);
  await assert.rejects(probe.send('POST', 'silences', { host: 'a' }), /a duration or an end/);
  await assert.rejects(
    probe.send('POST', 'silences', { rule: 'enforcment-off', duration: '1h' }),
    /no rule is named/,
  );
});

test('an alert is acknowledged, resolved by a person, and told again when it comes back', async () => {
  await probe.store({ life: denial(0, 1, { ttype: 'shadow_t' }) }, true);
  await untilTold('life', 1);
  const { id } = hook.about('life')[0]!.alerts[0]!;
  const { status, actions } = await probe.send<Alert>('POST', `alerts/${id}/acknowledge`, {
    note: 'looking',
  });
  assert.deepEqual(
    [status, actions.map(({ by, note }) => [by, note])],
    ['acknowledged', [['local', 'looking']]],
  );
  await probe.store({ life: denial(5, 2, { ttype: 'shadow_t' }) }, true);
  await probe.send('POST', `alerts/${id}/resolve`);
  await untilTold('life', 2);
  await probe.store({ life: denial(10, 3, { ttype: 'shadow_t' }) }, true);
  await untilTold('life', 3);
  assert.deepEqual(
    hook.about('life').map((message) => message.status),
    ['firing', 'resolved', 'firing'],
  );
  assert.equal(new Set(hook.about('life').map((message) => message.id)).size, 3);
});
