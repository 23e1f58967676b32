import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { BatchTopic } from '../../ingest/kafka/topic.ts';
import { batchOf } from '../../schema/event.ts';
import { eventually, startServer } from '../support/command.ts';
import { avc } from '../support/records.ts';
import { eventsOf } from '../support/runtime.ts';
import { startClickHouse, startKafka } from './services.ts';
import { drained, environment, startProcessor } from './support.ts';

const EVENTS = Number(process.env.TEST_EVENTS ?? 1_000_000);
const [HOSTS, BATCH] = [20, 1000];
const START = 1_790_000_000;

const residentMb = (pid) =>
  Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) / 1024;

/** Batch `n`, of one host. One event in five is a denial, and every 50th batch turns enforcement off and on again. */
function logOf(n, ledger) {
  const node = `host-${Math.floor(n / 7) % HOSTS}`;
  const lines = Array.from({ length: BATCH }, (_, at) => {
    const serial = n * BATCH + at;
    const head = (type) => `node=${node} type=${type} msg=audit(${START + serial}.000:${serial}): `;
    ledger.hosts[node] = (ledger.hosts[node] ?? 0) + 1;
    if (n % 50 === 0 && (at === 1 || at === 8)) {
      ledger.changes += Number(at === 1);
      return `${head('MAC_STATUS')}enforcing=${Number(at === 8)} old_enforcing=${Number(at === 1)} auid=1000 ses=1\n`;
    }
    if (at % 5) return `${head('BPF')}prog-id=${at} op=LOAD\n`;
    ledger.denials++;
    return avc({ node, serial, time: START + serial, ttype: `type${serial % 3}_t` });
  });
  return lines.join('');
}

test('a processor, the broker and ClickHouse are killed under load, and every event counts once', async (context) => {
  const [kafka, [clickhouse]] = await Promise.all([startKafka(), startClickHouse()]);
  const env = environment('faults', clickhouse, kafka);
  const topic = new BatchTopic({ brokers: [kafka.broker], topic: 'faults', partitions: 4 });
  await topic.ensure();
  const processors = await Promise.all([startProcessor(env), startProcessor(env)]);
  const server = await startServer([], env);
  context.after(async () => {
    await Promise.all([server, ...processors].map((one) => one.stop('SIGKILL')));
    await Promise.all([topic.client.close(), kafka.kill(), clickhouse.kill()]);
  });
  const get = async (route) => (await fetch(`${server.url}/api/v1/${route}`)).json();

  const ledger = { hosts: {}, denials: 0, changes: 0 };
  let next = 0;
  async function produce(share) {
    for (const end = Math.round((EVENTS / BATCH) * share); next < end;) {
      const batch = batchOf(await eventsOf(logOf(next++, ledger)), true);
      // As a collector does: the same batch again until it is acknowledged.
      await eventually(
        () =>
          topic.produce(batch).then(
            () => true,
            () => false,
          ),
        180_000,
      );
    }
  }
  const storing = async () => {
    const { count } = await get('events/count');
    await eventually(async () => (await get('events/count')).count > count, 120_000);
  };
  async function underLoad(share, fault) {
    await Promise.all([storing().then(fault), produce(share), produce(share)]);
  }

  await underLoad(0.2, async () => {
    await processors[0].stop('SIGKILL');
    processors[0] = await startProcessor(env);
  });
  await underLoad(0.4, () => kafka.kill().then(() => kafka.start()));
  await underLoad(0.5, () => clickhouse.kill());

  // Far more arrives than a processor may hold.
  await produce(0.9);
  await sleep(2000);
  const resident = processors.map(({ child }) => Math.round(residentMb(child.pid)));
  context.diagnostic(
    `resident with ClickHouse down and ${EVENTS * 0.4} events waiting: ${resident.join(' and ')} MB`,
  );
  assert.ok(Math.max(...resident) < 1000);
  await Promise.all([clickhouse.start(), produce(1)]);
  await drained(kafka, 'faults', 300_000);

  const sum = (items) => items.reduce((all, { count }) => all + count, 0);
  assert.equal((await get('events/count')).count, EVENTS);
  assert.equal((await get('denials?count=true')).total, ledger.denials);
  assert.equal(sum((await get('denials/signatures')).items), ledger.denials);
  assert.equal(sum((await get('denials/histogram')).buckets), ledger.denials);
  assert.equal(sum((await get('events/histogram')).buckets), EVENTS);
  const { host } = (await get('events/facets?fields=host&limit=100')).facets;
  assert.deepEqual(Object.fromEntries(host.map(({ value, count }) => [value, count])), ledger.hosts);

  const alerts = () => get('alerts?rule=enforcement-off&limit=1000');
  await eventually(
    async () => (await alerts()).items.filter(({ status }) => status === 'resolved').length >= ledger.changes,
  );
  assert.deepEqual([(await alerts()).total, (await get('windows')).total], [ledger.changes, ledger.changes]);
});
