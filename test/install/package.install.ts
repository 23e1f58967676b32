import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { ROOT, sampleLog, scratch } from '../support/files.ts';

const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] });

async function servedBy(child, check) {
  const closed = once(child, 'close');
  let output = '';
  try {
    const url = await new Promise((resolve, reject) => {
      child.stderr.on('data', (chunk) => (output += chunk));
      child.stdout.on(
        'data',
        (chunk) => /serving.* (http\S+)/.test(String(chunk)) && resolve(/http\S+/.exec(String(chunk))[0]),
      );
      void closed.then(() => reject(new Error(output)));
    });
    const page = await (await fetch(url)).text();
    const script = await fetch(new URL(/<script[^>]* src="([^"]+)"/.exec(page)[1], url));
    assert.match(script.headers.get('content-type'), /javascript/);
    await script.arrayBuffer();
    await check(async (route) => (await fetch(`${url}/api/v1/${route}`)).json());
  } finally {
    process.kill(-child.pid, 'SIGTERM');
    await closed;
  }
}

async function tryInstalled(source: string) {
  const home = scratch();
  writeFileSync(join(home, 'package.json'), '{"private": true}');
  run(home, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', source);
  const avocet = join(home, 'node_modules/.bin/avocet');
  assert.match(
    run(home, avocet, 'ingest', '--data', 'data', sampleLog('web-02')),
    /114 events with 46 denials/,
  );
  assert.equal(run(home, avocet, 'search', '--data', 'data', '--count', 'stype:httpd_t'), '30\n');
  const server = spawn(avocet, ['serve', '--data', 'data', '--port', '0', '--sample'], {
    cwd: home,
    detached: true,
  });
  await servedBy(server, async (get) => assert.equal((await get('denials/count?q=lsm:selinux')).count, 131));
}

test("npm pack's tarball ingests, searches and serves the console", async () => {
  const folder = scratch();
  const name = run(ROOT, 'npm', 'pack', '--ignore-scripts', '--silent', '--pack-destination', folder)
    .trim()
    .split('\n')
    .at(-1);
  await tryInstalled(join(folder, name));
});

test('so does an install from a git URL', () => tryInstalled(`git+${pathToFileURL(ROOT)}`));

test('npm start on a fresh clone installs, builds, and serves the logs that it is given', async () => {
  const clone = scratch();
  run(ROOT, 'git', 'clone', '--quiet', '.', clone);
  const env = { ...process.env, AVOCET_DATA: scratch(), npm_config_prefer_offline: 'true' };
  const server = spawn('npm', ['start', '--', '--port', '0', sampleLog('web-01')], {
    cwd: clone,
    env,
    detached: true,
  });
  await servedBy(server, async (get) =>
    assert.deepEqual([(await get('status')).sample, (await get('denials/count')).count], [false, 42]),
  );
});
