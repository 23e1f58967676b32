// The built command, against a real server.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { RejectedBatchError } from '../../ingest/collect/sender.ts';
import { httpSender } from '../../ingest/collect/senders/http.ts';
import { parcelOf } from '../../ingest/collect/spool/entry.ts';
import { batchOf } from '../../schema/event.ts';
import { avocet, eventually, jsonLines, startServer } from '../support/command.ts';
import { sampleLog, scratch } from '../support/files.ts';
import { freePort, launch } from './processes.ts';
import { denials } from './support.ts';

function files() {
  const directory = scratch();
  const [log, state, other] = ['audit.log', 'state', 'other'].map((name) => join(directory, name));
  return {
    log,
    state,
    other,
    from: (host: string, file = log) => ['--file', file, '--host', host, '--state', state],
  };
}

describe('with a server that needs tokens', { concurrency: true }, () => {
  let server;
  let env;
  const admin = async (...args: string[]) =>
    (await avocet([...args, '--server', server.url], { env })).stdout.trim();
  const tokenFor = (host: string) => admin('token', 'create', host, '--role', 'collector', '--host', host);
  const count = async (host: string) => {
    const headers = { authorization: `Bearer ${env.AVOCET_TOKEN}` };
    const answer = await fetch(`${server.url}/api/v1/events?q=host:${host}&limit=1000`, { headers });
    return (await answer.json()).items.length;
  };
  before(async () => {
    server = await startServer(['--data', scratch()]);
    env = { AVOCET_TOKEN: await admin('token', 'create', 'root', '--role', 'admin') };
  });
  after(() => server.stop());

  test('under --jitless, a log arrives as it would be imported, with no engine or web server loaded', async () => {
    const { from, other } = files();
    const log = sampleLog('web-02');
    const listLoaded = `process.on('exit', () => require('fs').writeFileSync('${other}', Object.keys(require.cache).join()))`;
    writeFileSync(`${other}.cjs`, listLoaded);
    const collector = launch(['collect', ...from('web-02', log), '--server', server.url, '--once'], {
      node: ['--jitless', '--require', `${other}.cjs`],
      env: { AVOCET_TOKEN: await tokenFor('web-02') },
    });
    assert.deepEqual(await collector.closed, [0, null], collector.log());
    assert.match(readFileSync(other, 'utf8'), /node_modules\/avsc/);
    assert.doesNotMatch(readFileSync(other, 'utf8'), /node_modules\/(chdb|fastify)/);
    const raws = (output: string) =>
      jsonLines(output)
        .map(({ id, raw }) => [id, raw])
        .sort();
    const parsed = await avocet(['parse', log, '--host', 'web-02']);
    assert.deepEqual(raws(await admin('events', 'host:web-02', '--json')), raws(parsed.stdout));
    assert.match(await admin('hosts'), /^web-02 +(live|silent) .* 0 +file$/m);
  });

  test("another host's token loses nothing; SIGHUP takes up the right one, and SIGTERM drains", async (t) => {
    const { log, from, other } = files();
    writeFileSync(log, denials(1, 3));
    writeFileSync(other, await tokenFor('db-02'));
    const options = [...from('db-01'), '--server', server.url, '--token-file', other];
    const collector = launch(['collect', ...options]);
    t.after(() => collector.child.kill('SIGKILL'));
    await collector.said(/403: this token may write only db-02/);
    const sick = await avocet(['doctor', ...options]);
    assert.equal(sick.status, 1);
    assert.match(sick.stdout, /^fail +token .*cannot write db-01\n +fix: .*avocet token create db-01/m);

    writeFileSync(other, 'two words');
    collector.child.kill('SIGHUP');
    await collector.said(/not reloaded: the token must be one word/);
    writeFileSync(other, `${await tokenFor('db-01')}\r\n`);
    collector.child.kill('SIGHUP');
    await eventually(async () => (await count('db-01')) === 3);
    const well = await avocet(['doctor', ...options, '--json']);
    assert.deepEqual(
      [well.status, JSON.parse(well.stdout).filter(({ status }) => status === 'fail')],
      [0, []],
    );

    appendFileSync(log, denials(4, 6));
    assert.deepEqual(await collector.stop(), [0, null]);
    assert.equal(await count('db-01'), 6);
  });

  test('SIGHUP moves to the log that the configuration now names', async (t) => {
    const { log, state, other } = files();
    const configure = (file: string) =>
      writeFileSync(other, `collect: {host: db-03, file: ${file}, state: ${state}}`);
    writeFileSync(log, denials(1, 2));
    writeFileSync(`${log}x`, denials(3, 5));
    configure(log);
    const collector = launch(['collect', '--config', other, '--server', server.url], { env });
    t.after(() => collector.child.kill('SIGKILL'));
    await eventually(async () => (await count('db-03')) === 2);
    configure(`${log}x`);
    collector.child.kill('SIGHUP');
    await eventually(async () => (await count('db-03')) === 5);
    assert.deepEqual(await collector.stop(), [0, null]);
  });

  test('--output writes a container that ingest reads', async () => {
    const { log, from, other } = files();
    for (const text of [denials(1, 4), denials(5, 9)]) {
      appendFileSync(log, text);
      assert.equal((await avocet(['collect', ...from('air-01'), '--output', other, '--once'])).status, 0);
    }
    await admin('ingest', other);
    assert.equal(await count('air-01'), 9);
    assert.equal(JSON.parse(await admin('hosts', 'air-01', '--json')).status, 'log-only');
  });
});

test('serve --collect does it all in one process', async (t) => {
  const { log, other } = files();
  writeFileSync(log, denials(1, 2));
  const env = { AVOCET_COLLECT_FILE: log, AVOCET_COLLECT_HOST: 'solo' };
  const server = await startServer(['--data', other, '--collect'], env);
  t.after(() => server.child.kill('SIGKILL'));
  appendFileSync(log, denials(3, 4));
  await eventually(
    async () => (await (await fetch(`${server.url}/api/v1/denials`)).json()).items.length === 4,
  );
  const { items } = await (await fetch(`${server.url}/api/v1/hosts`)).json();
  assert.deepEqual(
    items.map(({ host, status }) => [host, status]),
    [['solo', 'live']],
  );
  assert.equal(await server.stop(), 0);
});

test('a wrong call, and a server that is away, are named', async () => {
  const { log, state, from } = files();
  writeFileSync(log, denials(1, 2));
  const away = ['--server', `http://127.0.0.1:${await freePort()}`];
  for (const [args, status, message] of [
    [['collect', ...from('h'), ...away, '--once'], 1, /stay in the spool/],
    [['doctor', ...from('h'), ...away], 1, /fail +server .*ECONNREFUSED/],
    [['collect', ...from('h', state), ...away], 1, /is not a regular file/],
    [['collect', ...from('h'), ...away, '--source', 'flie'], 2, /netlink, selinux/],
    [['collect', ...from('h'), '--server', 'nowhere'], 2, /not an http/],
  ] as const) {
    const result = await avocet([...args]);
    assert.match(result.stdout + result.stderr, message);
    assert.equal(result.status, status);
  }
});

test('only an answer that blames the batch is a rejection, and only a receipt is a delivery', async (t) => {
  let answer = [200, ''] as [number, string];
  const server = createServer((_request, response) => response.writeHead(answer[0]).end(answer[1]));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const sender = await httpSender(
    { server: `http://127.0.0.1:${(server.address() as AddressInfo).port}` },
    'h',
  );
  t.after(() => sender.close().then(() => server.close()));
  const outcome = (status: number, body = '{}') => {
    answer = [status, body];
    return sender.send(parcelOf(batchOf([], true))).then(
      () => 'delivered',
      (error) => (error instanceof RejectedBatchError ? 'rejected' : 'again'),
    );
  };
  for (const status of [302, 401, 403, 404, 429, 500, 503]) assert.equal(await outcome(status), 'again');
  for (const status of [400, 413]) assert.equal(await outcome(status), 'rejected');
  assert.equal(await outcome(200, '<html>Sign in to the network</html>'), 'again');
  assert.equal(await outcome(200, '{"added":0}'), 'delivered');
});
