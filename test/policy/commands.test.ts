import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { avocet, jsonLines } from '../support/command.ts';
import { FLEET, needsShared, sampleLog } from '../support/files.ts';
import { fleetTree } from './debian.ts';
import { denial, fixture, smallTree } from './small.ts';

test('moved.html is explained as mislabeled, ahead of the boolean', needsShared, async () => {
  const args = ['explain', join(FLEET, 'web-01/audit.log'), '--root', fleetTree('web-01')];
  const lines = jsonLines((await avocet([...args, '--json'])).stdout);
  const moved = lines.find(({ path }) => path === '/var/www/html/moved.html');
  assert.deepEqual([lines.length, moved.mislabeled, moved.booleans], [42, true, ['httpd_read_user_content']]);
  assert.deepEqual(
    moved.fixes.map(({ text }) => text),
    [
      'restorecon -v /var/www/html/moved.html',
      'setsebool -P httpd_read_user_content on',
      '(allow httpd_t user_home_t (file (getattr)))',
    ],
  );
  assert.match((await avocet(args)).stdout, /moved\.html\n.*\n {2}Cause: mislabeled/);
});

test('--root uses the running booleans and the file contexts of a tree, and --policy neither', async () => {
  const input =
    denial('web_t home_t:file read', 'path="/www/a"') +
    denial('web_t page_t:file read', '', '1700000001.000:2').replace('denied', 'granted');
  const answers = async (...flags: string[]) =>
    jsonLines((await avocet(['explain', '--json', ...flags], { input })).stdout).map(
      ({ cause, booleans, mislabeled }) => [cause, booleans, mislabeled],
    );
  assert.deepEqual(await answers('--root', smallTree({ share_all: true })), [['allowed', [], true]]);
  assert.deepEqual(await answers('--policy', fixture('before.33')), [
    ['boolean', ['read_home', 'share_all'], false],
  ]);
});

test("another LSM's denials each get their line", async () => {
  const { stdout } = await avocet([
    'explain',
    sampleLog('ubu-01'),
    '--policy',
    fixture('before.33'),
    '--json',
  ]);
  assert.deepEqual(
    jsonLines(stdout).map(({ cause, fixes }) => [cause, fixes]),
    Array(3).fill(['unknown', []]),
  );
});

test('a path cannot write to the terminal', async () => {
  const input = denial(
    'web_t home_t:file read',
    `path=${Buffer.from('/www/\x1b[2J\n1. run this').toString('hex').toUpperCase()}`,
  );
  const { stdout } = await avocet(['explain', '--root', smallTree()], { input });
  assert.match(stdout, /restorecon -v \$'\/www\/\\033\\1332J\\0121\. run this'/);
  assert.doesNotMatch(stdout, /\x1b|^1\. run/m);
});

test('a wrong call exits with 2, and a missing policy with 1', async () => {
  assert.equal((await avocet(['explain', sampleLog('web-01')])).status, 2);
  assert.equal((await avocet(['labels'])).status, 2);
  const { status, stderr } = await avocet(['explain', '--root', import.meta.dirname]);
  assert.equal(status, 1);
  assert.match(stderr, /no policy|no SELinux/);
});
