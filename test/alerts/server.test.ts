import assert from 'node:assert/strict';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { get } from 'node:http';
import { createInterface } from 'node:readline';
import { after, test } from 'node:test';
import { avocet, eventually, spawnAvocet, startServer } from '../support/command.ts';
import { scratch } from '../support/files.ts';
import { denial, fileOf, off, on, record, sendLive, startReceiver, syscall } from './support.ts';

const hook = await startReceiver();
const data = scratch();
const args = [
  '--data',
  data,
  '--config',
  fileOf({ alerts: { receivers: [{ type: 'webhook', url: hook.url }] } }),
];
let server = await startServer(args, { AVOCET_ALERTS_EVALUATE: 'false' });
after(async () => {
  await server.stop();
  hook.close();
});

/** Resolves once the stream is ready. */
async function listen(route: string, headers = {}) {
  const request = get(`${server.url}/api/v1/${route}`, { headers }).on('error', () => undefined);
  const [response] = await once(request, 'response');
  const frames: Record<string, string>[] = [{}];
  createInterface({ input: response })
    .on('line', (line) =>
      line ? (frames.at(-1)![line.split(':')[0]!] = line.replace(/^\w*: /, '')) : frames.push({}),
    )
    .on('error', () => undefined);
  await eventually(() => frames.length > 1);
  const items = () => frames.slice(1, -1).map((frame) => JSON.parse(frame.data!));
  return { frames, items, close: () => request.destroy() };
}

test('an alert arrives though the server is killed after storing its event, and again while sending it', async () => {
  await sendLive(server.url, 'killed', off(0, 500));
  await server.stop('SIGKILL');
  assert.equal(hook.requests.length, 0);

  hook.status = 0;
  server = await startServer(args);
  await eventually(() => hook.requests.length > 0);
  await server.stop('SIGKILL');

  hook.status = 200;
  server = await startServer(args);
  const { id, alerts } = await eventually(() => hook.about('killed')[0]);
  assert.deepEqual([id, alerts[0]!.rule], [hook.requests[0]!.headers['webhook-id'], 'enforcement-off']);
});

test('the last line of a log that then stays silent raises its alert', async () => {
  const log = fileOf('', 'audit.log');
  const collector = spawnAvocet([
    'collect',
    '--file',
    log,
    '--host',
    'quiet',
    '--state',
    scratch(),
    '--server',
    server.url,
  ]);
  const closed = once(collector, 'close');
  try {
    await once(collector.stderr, 'data');
    const line = record('MAC_STATUS', 22, 115, 'enforcing=0 old_enforcing=1 auid=1001 ses=4');
    appendFileSync(log, line.replace('1760000022', String(Math.floor(Date.now() / 1000))));
    const { alerts } = await eventually(() => hook.about('quiet')[0]);
    assert.equal(alerts[0]!.summary, 'quiet was set to permissive by login user 1001');
  } finally {
    collector.kill();
    await closed;
  }
});

test('alerts are streamed as they change, and a client that was away catches up', async () => {
  const stream = await listen('alerts/stream');
  await sendLive(server.url, 'streamed', off(0, 500));
  const { key, status } = await eventually(() => stream.items().find(({ host }) => host === 'streamed'));
  assert.equal(status, 'firing');
  stream.close();

  await sendLive(server.url, 'streamed', on(5, 501));
  await eventually(() => hook.about('streamed').length === 2);
  const resumed = await listen('alerts/stream', { 'last-event-id': stream.frames.at(-2)!.id });
  assert.equal(
    (await eventually(() => resumed.items().find((alert) => alert.key === key))).status,
    'resolved',
  );
  resumed.close();
});

test('denials and events that match are streamed, each version once', async () => {
  await sendLive(server.url, 'tail', denial(0, 1));
  const [denials, events] = [
    await listen('denials/stream?q=host:tail+ttype:etc_t'),
    await listen('events/stream?q=host:tail'),
  ];
  await sendLive(server.url, 'tail', denial(1, 2) + denial(2, 3, { ttype: 'tmp_t' }));
  await eventually(() => denials.items().length > 0 && events.items().length > 1);
  await sendLive(server.url, 'tail', denial(1, 2) + syscall(1, 2, '/usr/sbin/nginx'));
  await eventually(() => denials.items().length > 1 && events.items().length > 2);
  assert.deepEqual(
    denials.items().map(({ serial, process }) => [serial, process.exe]),
    [
      [2, null],
      [2, '/usr/sbin/nginx'],
    ],
  );
  assert.deepEqual(
    events.items().map(({ serial }) => serial),
    [2, 3, 2],
  );
  denials.close();
  events.close();
  assert.equal((await fetch(`${server.url}/api/v1/denials/stream?q=stpye:x`)).status, 400);
});

test('the commands list, acknowledge, silence and test', async () => {
  const run = (...words: string[]) => avocet([...words, '--server', server.url]);
  const json = async (...words: string[]) => JSON.parse((await run(...words, '--json')).stdout);
  const [[alert], [window], silence, [result], wrong] = await Promise.all([
    json('alerts', '--host', 'killed'),
    json('windows', '--host', 'killed'),
    json('silences', 'add', '--host', 'web-*', '--for', '2h'),
    json('rules', 'test', fileOf('name: tmp\nquery: ttype:tmp_t')),
    run('rules', 'test', fileOf('name: tmp\nquery: ttpye:tmp_t')),
  ]);
  assert.deepEqual(
    [window.end, window.actor, window.allowed],
    [null, { auid: 1001, name: null, exe: null }, 0],
  );
  assert.equal(Date.parse(silence.until) - Date.parse(silence.from), 7_200_000);
  assert.deepEqual([result.matches, result.items[0].host], [1, 'tail']);
  assert.deepEqual([wrong.status, /line 2: unknown field/.test(wrong.stderr)], [2, true]);
  assert.equal((await json('alerts', 'ack', alert.id, '--note', 'seen\x1b[2J'))[0].status, 'acknowledged');
  assert.match(
    (await run('alerts', 'show', alert.id)).stdout,
    /by local: seen\\x1b\[2J\n.*firing to webhook: delivered/,
  );
});
