import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { BatchTopic } from '../../ingest/kafka/topic.ts';
import { batchOf } from '../../schema/event.ts';
import { openRemote } from '../../store/remote.ts';
import { migrate } from '../../store/migrate.ts';
import { avocet, eventually, jsonLines, startServer } from '../support/command.ts';
import { ROOT, SAMPLE_HOSTS, sampleLog, scratch } from '../support/files.ts';
import { avc } from '../support/records.ts';
import { eventsOf } from '../support/runtime.ts';
import { startClickHouse, startKafka } from './services.ts';
import { drained, environment, startProcessor } from './support.ts';

const [kafka, shards] = await Promise.all([startKafka(), startClickHouse(2)]);
const [clickhouse] = shards;
after(() => Promise.all([kafka, ...shards].map((service) => service.kill())));

async function run(env, ...args) {
  const { status, stdout, stderr } = await avocet(args, { env });
  assert.equal(status, 0, stderr);
  return stdout;
}
const kcat = (topic, format) =>
  execFileSync('kcat', ['-C', '-e', '-q', '-b', kafka.broker, '-t', topic, '-f', format], {
    maxBuffer: 1 << 28,
  });
const collect = (env, host) =>
  run(env, 'collect', '--once', '--file', sampleLog(host), '--host', host, '--state', scratch());

/** What an analyst would compare between two stores. */
async function answers(env, ...where) {
  const json = async (command) => JSON.parse(await run(env, command, '--json', ...where));
  return {
    events: jsonLines(await run(env, 'events', '--json', ...where)).map(({ id, raw }) => [id, raw]),
    windows: (await json('windows')).map(({ host, start, end, actor, allowed }) => ({
      host,
      start,
      end,
      actor,
      allowed,
    })),
    alerts: (await json('alerts'))
      .map(({ id, rule, host, time, status }) => ({ id, rule, host, time, status }))
      .sort((a, b) => a.id.localeCompare(b.id)),
  };
}
const embedded = scratch();
for (const host of SAMPLE_HOSTS) await run({}, 'ingest', '--data', embedded, '--host', host, sampleLog(host));
const expected = await answers({}, '--data', embedded);

test('collectors, two processors and two shards give the answers of one embedded store', async () => {
  const env = {
    ...environment('fleet', clickhouse, kafka),
    AVOCET_CLICKHOUSE_CLUSTER: 'shards',
    AVOCET_CLICKHOUSE_NODES: shards.map(({ url }) => url).join(),
  };
  const processors = await Promise.all([startProcessor(env), startProcessor(env)]);
  try {
    for (const host of SAMPLE_HOSTS) await collect(env, host);
    await drained(kafka, 'fleet');
    assert.deepEqual([expected.events.length, expected.windows.length], [406, 2]);
    let found;
    await eventually(
      async () => JSON.stringify((found = await answers(env))) === JSON.stringify(expected),
      30_000,
    ).catch(() => undefined);
    assert.deepEqual(
      found,
      expected,
      processors
        .map((one) => one.log())
        .join()
        .slice(0, 3000) || undefined,
    );
    assert.match(await processors[0].metrics(), /^avocet_kafka_lag_messages\{partition="3"\} 0$/m);
  } finally {
    assert.deepEqual(await Promise.all(processors.map((one) => one.stop())), [0, 0]);
  }
});

test('kcat and python3-avro read what a collector wrote, with only the published schema', async () => {
  await collect(environment('interop', clickhouse, kafka), 'web-02');
  assert.deepEqual([...new Set(String(kcat('interop', '%k\n')).trim().split('\n'))], ['web-02']);
  const script = [join(import.meta.dirname, 'read-batches.py'), join(ROOT, 'schema/avro/batch-v1.json')];
  const read = jsonLines(
    String(execFileSync('/usr/bin/python3', script, { input: kcat('interop', '%R%s') })),
  );
  const events = await eventsOf(readFileSync(sampleLog('web-02')), { host: 'web-02' });
  assert.deepEqual(
    read.sort(),
    events.map(({ id, accesses }) => [id, accesses.map((access) => access.source.type)]).sort(),
  );
});

test('an unreadable message goes to the dead letters with its reason, and an oversized event still arrives', async () => {
  const env = environment('awkward', clickhouse, kafka);
  const topic = new BatchTopic({ brokers: [kafka.broker], topic: 'awkward', partitions: 1 });
  const processor = await topic.ensure().then(() => startProcessor(env));
  try {
    await topic.client.send('awkward', [{ key: 'h', value: Buffer.from('not avro') }]);
    const [event] = await eventsOf(avc({ node: 'h' }));
    const huge = { ...event, raw: `${event.raw}\n${randomBytes(2 << 20).toString('base64')}` };
    await topic.produce(batchOf([huge, ...(await eventsOf(avc({ node: 'h', serial: 2 })))], true));
    await drained(kafka, 'awkward');
    assert.deepEqual(
      jsonLines(await run(env, 'events', '--json', '--order', 'asc')).map(({ raw }) => raw.length),
      [huge.raw.length, event.raw.length],
    );
    assert.match(
      String(kcat('awkward.dead', '%s|%h')),
      /^not avro\|reason=this is not an Avro single-object message.*offset=0$/,
    );
    assert.match(await processor.metrics(), /^avocet_dead_letters_total 1$/m);
  } finally {
    await Promise.all([processor.stop(), topic.client.close()]);
  }
});

test('the API forwards over TLS and SASL, in Confluent framing, and a wrong password is named and not shown', async () => {
  let schema;
  // A stand-in for a registry: the two routes that are used.
  const registry = createServer(async (request, response) => {
    if (request.url === '/subjects/secure-value/versions') schema = JSON.parse(await text(request)).schema;
    else if (request.url !== '/schemas/ids/77') response.statusCode = 404;
    response.end(JSON.stringify({ id: 77, schema }));
  }).listen(0, '127.0.0.1');
  await once(registry, 'listening');
  const env = {
    ...environment('secure', clickhouse, { broker: kafka.secure }),
    AVOCET_KAFKA_CA_FILE: kafka.cert,
    AVOCET_KAFKA_MECHANISM: 'plain',
    AVOCET_KAFKA_USER: 'avocet',
    AVOCET_KAFKA_PASSWORD: 'kafka-secret',
    AVOCET_KAFKA_REGISTRY_URL: `http://127.0.0.1:${registry.address().port}`,
  };
  const [server, processor] = await Promise.all([startServer([], env), startProcessor(env)]);
  try {
    assert.match(await run({}, 'ingest', '--server', server.url, sampleLog('web-02')), /Queued/);
    await drained(kafka, 'secure');
    assert.equal(await run({}, 'search', '--count', '--server', server.url), '46\n');
    assert.equal(kcat('secure', '%s').toString('hex', 0, 5), '000000004d');
    const refused = await avocet(['ingest', sampleLog('web-01')], {
      env: { ...env, AVOCET_KAFKA_PASSWORD: 'wrong-secret' },
    });
    assert.deepEqual(
      [
        refused.status,
        /SASL PLAIN authentication failed/.test(refused.stderr),
        /secret/.test(refused.stderr),
      ],
      [1, true, false],
    );
  } finally {
    await Promise.all([server.stop(), processor.stop()]);
    registry.close();
  }
});

test('an idle connection sets no timers', async (context) => {
  const topic = new BatchTopic({ brokers: [kafka.broker], topic: 'idle', partitions: 1 });
  await eventually(async () =>
    topic.produce(batchOf(await eventsOf(avc()), true)).then(
      () => true,
      () => false,
    ),
  );
  const timers = context.mock.method(globalThis, 'setTimeout');
  await sleep(300);
  assert.equal(timers.mock.callCount(), 0);
  await topic.client.close();
});

test('an export moves everything to a server, where a user who may only read can serve it', async () => {
  const env = { AVOCET_CLICKHOUSE_URL: clickhouse.url, AVOCET_CLICKHOUSE_DATABASE: 'moved' };
  const file = join(scratch(), 'backup.avro');
  await run({}, 'export', file, '--data', embedded);
  for (let round = 0; round < 2; round++) await run(env, 'ingest', file);
  const reader = {
    ...env,
    AVOCET_CLICKHOUSE_USER: 'reader',
    AVOCET_CLICKHOUSE_PASSWORD: 'reading',
    AVOCET_ALERTS_EVALUATE: 'false',
  };
  const server = await startServer([], reader);
  try {
    assert.deepEqual(await answers({}, '--server', server.url), expected);
    const refused = await avocet(['ingest', '--server', server.url], { input: avc() });
    assert.deepEqual([refused.status, /privileges/.test(refused.stderr)], [1, true]);
  } finally {
    await server.stop();
  }
});

test('several processes can make the same database at once', async () => {
  const open = async () => {
    const db = await openRemote({ url: clickhouse.url, database: 'raced' });
    await migrate(db).finally(() => db.close());
  };
  await Promise.all([open(), open(), open()]);
  assert.equal(
    await run(
      { AVOCET_CLICKHOUSE_URL: clickhouse.url, AVOCET_CLICKHOUSE_DATABASE: 'raced' },
      'events',
      '--count',
    ),
    '0\n',
  );
});
