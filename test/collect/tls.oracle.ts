import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { avocet, startServer } from '../support/command.ts';
import { sampleLog, scratch } from '../support/files.ts';

test('over HTTPS nothing is sent to a server that is not trusted, and nothing is lost by that', async (t) => {
  const folder = scratch();
  const [key, cert, state] = ['key', 'cert', 'state'].map((name) => join(folder, name));
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=avocet -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const tls = { AVOCET_API_TLS_CERT_FILE: cert, AVOCET_API_TLS_KEY_FILE: key };
  const server = await startServer(['--data', scratch()], tls);
  t.after(() => server.stop());
  const options = [
    '--file',
    sampleLog('web-01'),
    '--host',
    'web-01',
    '--state',
    state,
    '--server',
    server.url,
  ];
  const env = { AVOCET_CA_FILE: cert };
  const count = async () =>
    Number((await avocet(['search', '--count', '--server', server.url], { env })).stdout);

  assert.match((await avocet(['doctor', ...options])).stdout, /fix: set caFile/);
  assert.equal((await avocet(['collect', '--once', ...options])).status, 1);
  assert.equal(await count(), 0);
  assert.equal((await avocet(['collect', '--once', ...options], { env })).status, 0);
  const parsed = (await avocet(['parse', sampleLog('web-01')])).stdout;
  assert.equal(await count(), parsed.match(/"verdict":"denied"/g)!.length);
});
