// Several evaluators and notifiers on one store. They share nothing but its connection.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { DEFAULT_TUNING } from '../../processors/alerts/built-in.ts';
import { Evaluator } from '../../processors/alerts/evaluator.ts';
import { Loops } from '../../processors/alerts/loops.ts';
import { RuleBook } from '../../processors/alerts/rule-book.ts';
import { Intake } from '../../processors/intake.ts';
import { Lock } from '../../processors/notify/lock.ts';
import type { Notification } from '../../processors/notify/notification.ts';
import { Notifier } from '../../processors/notify/notifier.ts';
import { openReceivers } from '../../processors/notify/receivers.ts';
import { batchOf } from '../../schema/event.ts';
import type { Connection } from '../../store/connection.ts';
import { EventBlock } from '../../store/event-block.ts';
import { eventually } from '../support/command.ts';
import { eventsOf, openRuntime } from '../support/runtime.ts';
import { denial, load, noticed, off, on, Probe, startReceiver } from './support.ts';

let probe: Probe;
before(async () => void (probe = new Probe(await openRuntime({ alerts: { evaluate: false } }))));
after(() => probe.close());

function processOn(db: Connection) {
  const intake = new Intake(probe.runtime.store.events);
  const book = new RuleBook(db, DEFAULT_TUNING, { paths: [], writes: true, warn: assert.fail });
  return { intake, evaluator: new Evaluator(db, intake, book, assert.fail) };
}

test('a process that does not evaluate writes no alert', async () => {
  await probe.store({ first: off(0, 500) });
  await probe.settle();
  assert.deepEqual(await probe.alerts(), []);
});

test("another writer's insert that lands minutes after its stamp is still seen, and then nothing is written", async () => {
  const { db } = probe.runtime.store;
  await processOn(db).evaluator.settle();
  const block = new EventBlock(Buffer.alloc(0));
  for (const event of await eventsOf(off(0, 500), { host: 'slow' })) block.add(event, false);
  await db.insert('events', 'Native', block.encode(Date.now() - 300_000));
  await processOn(db).evaluator.settle();
  assert.deepEqual((await probe.windows()).map(({ host }) => host).sort(), ['first', 'slow']);

  const refuse = () => Promise.reject(new Error('an idle process wrote'));
  await processOn(Object.assign(Object.create(db), { insert: refuse, command: refuse })).evaluator.settle();
});

test('the lock has one holder at a time', async () => {
  let inside = 0;
  const holders: number[] = [];
  const enter = (owner: string) =>
    new Lock(probe.runtime.store.db, owner).hold(new AbortController().signal, async () => {
      holders.push(++inside);
      await new Promise((resolve) => setTimeout(resolve, 50));
      inside--;
    });
  await Promise.all(['a', 'b', 'c'].map(enter));
  assert.deepEqual(holders, [1, 1, 1]);
});

test('three processes give each alert once, and tell it once', async () => {
  const { db } = probe.runtime.store;
  const hook = await startReceiver();
  const errors: unknown[] = [];
  const loops = new Loops((error) => errors.push(error));
  const processes = [processOn(db), processOn(db), processOn(db)];
  try {
    await probe.send('POST', 'rules', { name: 'fleet', query: 'stype:fleet_t', threshold: 6, groupBy: [] });
    for (const { evaluator } of processes) {
      const receivers = await openReceivers([{ type: 'webhook', url: hook.url }]);
      await new Notifier(db, {
        receivers,
        shared: true,
        consoleUrl: undefined,
        groupWaitMs: 100,
        onAttempt() {},
      }).start(loops, evaluator.changed$);
      evaluator.start(loops, true);
    }
    const pieces = [
      noticed(0.01, 501, 0),
      off(0, 500) + load(1, 502),
      on(9, 504) + denial(9, 505, { stype: 'fleet_t' }),
    ];
    for (const step of [0, 1, 2]) {
      // Each host's pieces go through a different process, in a different order.
      await Promise.all(
        [0, 1, 2, 3, 4, 5].map(async (n) => {
          const events = await eventsOf(pieces[(n < 3 ? n + step : n + 3 - step) % 3]!, { host: `h${n}` });
          await processes[(n + step) % 3]!.intake.submit(batchOf(events, true));
        }),
      );
    }
    const told = () =>
      hook.requests.flatMap(({ body }) => {
        const { status, alerts } = JSON.parse(body) as Notification;
        return alerts.map(({ rule, host }) => `${rule} ${host} ${status}`);
      });
    const hosts = ['h0', 'h1', 'h2', 'h3', 'h4', 'h5'];
    const expected = hosts.flatMap((host) => [
      `enforcement-off ${host} firing`,
      `enforcement-off ${host} resolved`,
      `policy-loaded ${host} firing`,
    ]);
    await eventually(() => told().length > expected.length);
    await loops.stop();
    assert.deepEqual(told().sort(), [...expected, 'fleet null firing'].sort());
    assert.deepEqual(
      (await probe.alerts({ rule: 'enforcement-off', host: 'h*' })).map(({ host }) => host).sort(),
      hosts,
    );
    assert.deepEqual(errors, []);
  } finally {
    await loops.stop();
    hook.close();
  }
});
