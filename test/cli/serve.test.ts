import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { avocet, jsonLines, startServer } from '../support/command.ts';
import { sampleLog, scratch } from '../support/files.ts';
import { avc, hex } from '../support/records.ts';

describe('while serve holds the directory', async () => {
  // Longer than a socket's path may be.
  const data = join(scratch(), 'deep'.repeat(30));
  const server = await startServer(['--data', data, '--host', 'web-02', sampleLog('web-02')]);
  after(async () => assert.equal(await server.stop(), 0));
  const run = (...args) => avocet([...args, '--data', data]);

  test('commands work through it', async () => {
    const log =
      avc({ comm: hex('\x1b[2Jx'), path: hex(Buffer.from('/caf\xe9', 'latin1')) }) + 'caf\xe9 \x1b[2J\n';
    assert.equal(
      (await avocet(['ingest', '--host', 'late', '--data', data], { input: Buffer.from(log, 'latin1') }))
        .status,
      0,
    );
    assert.equal((await run('search', '', '--count')).stdout, '47\n');
    assert.equal((await avocet(['search', '-host:late', '--count', '--server', server.url])).stdout, '46\n');
  });

  test('no format sends an escape code, but raw keeps the original bytes for a pipe', async () => {
    for (const command of ['search', 'events']) {
      for (const format of ['table', 'json', 'csv']) {
        const { stdout } = await run(command, 'host:late', '--format', format);
        assert.match(stdout, /\[2Jx/);
        assert.doesNotMatch(stdout, /\x1b/);
      }
    }
    assert.equal(
      (await run('events', 'type:DAMAGED', '--format', 'raw')).bytes.toString('latin1'),
      'caf\xe9 \x1b[2J\n',
    );
  });

  test('a table says when it is cut, and the other formats are whole', async () => {
    const table = await run('events');
    assert.deepEqual([table.stdout.split('\n').length, /there are more/.test(table.stderr)], [102, true]);
    assert.equal(jsonLines((await run('events', '--format', 'json')).stdout).length, 116);
    assert.equal(jsonLines((await run('search', '--json', '--limit', '3')).stdout).length, 3);
  });

  test('periods, groups and facets', async () => {
    const period = ['--since', '2026-12-18T03:04:27.347Z', '--until', '2026-12-18T03:04:34.931Z'];
    assert.equal(
      (await run('search', ...period, '--facet', 'permissive', '--format', 'csv')).stdout,
      'count,value\n8,true\n',
    );
    const [top] = jsonLines((await run('search', '--group', '--json')).stdout);
    assert.deepEqual([top.stype, top.ttype, top.count], ['httpd_t', 'user_home_t', 17]);
  });

  test('exit codes tell no match, a failure and a wrong call apart', async () => {
    assert.equal((await run('search', 'host:none')).status, 0);
    assert.equal((await run('serve')).status, 1);
    for (const args of [['styp:x'], ['--since', 'soon'], ['--cuont'], ['--limit', '0']]) {
      assert.equal((await run('search', ...args)).status, 2, args.join(' '));
    }
    assert.match(
      (await run('search', 'host:a styp:x')).stderr,
      /position 8; did you mean stype\?\n {2}host:a styp:x\n {9}\^{4}\n/,
    );
  });
});

test('an address that is not loopback is refused without tokens', async () => {
  const { status, stderr } = await avocet([
    'serve',
    '--data',
    scratch(),
    '--listen',
    '0.0.0.0',
    '--port',
    '0',
  ]);
  assert.deepEqual([status, /needs tokens/.test(stderr)], [1, true]);
});

test('a port given in the address is named as the fault', async () => {
  const { status, stderr } = await avocet(['serve', '--data', scratch(), '--listen', '127.0.0.1:7799']);
  assert.notEqual(status, 0);
  assert.match(stderr, /give the port with --port/);
});

test('TLS and tokens work end to end, and no secret reaches the log', async () => {
  const data = scratch();
  const [cert, key] = [join(data, 'cert.pem'), join(data, 'key.pem')];
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'ignore' });
  const server = await startServer(['--data', data], {
    AVOCET_API_TLS_CERT_FILE: cert,
    AVOCET_API_TLS_KEY_FILE: key,
    AVOCET_LOG_LEVEL: 'debug',
  });
  try {
    const secret = (await avocet(['token', 'create', 'alice', '--data', data])).stdout.trim();
    const search = (env) => avocet(['search', '--count', '--server', server.url], { env });
    assert.equal((await search({ AVOCET_CA_FILE: cert, AVOCET_TOKEN: secret })).stdout, '0\n');
    assert.match((await search({ AVOCET_CA_FILE: cert })).stderr, /needs a token/);
    assert.match((await search({ AVOCET_TOKEN: secret })).stderr, /self-signed/);
    assert.ok(!server.log().includes(secret) && !server.log().includes(readFileSync(key, 'utf8')));
  } finally {
    await server.stop();
  }
});

test('the sample is marked, and kept apart from real data', async () => {
  const data = scratch();
  const server = await startServer(['--sample', '--data', data]);
  try {
    const get = async (route) => (await fetch(`${server.url}/api/v1/${route}`)).json();
    assert.deepEqual(
      [(await get('status')).sample, (await get('denials/count?q=lsm:selinux')).count],
      [true, 131],
    );
    assert.equal((await avocet(['events', '--count', '--data', data])).stdout, '0\n');
  } finally {
    await server.stop();
  }
});
