import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { avocet, startServer } from '../support/command.ts';
import { scratch } from '../support/files.ts';

test('a backup of a running server restores its events, alerts and tokens, and is not taken unasked', async () => {
  const [from, to, file] = [scratch(), scratch(), join(scratch(), 'backup.avro')];
  const run = async (data, ...args) => (await avocet([...args, '--data', data])).stdout;
  const answers = async (data) => [
    await run(data, 'events', '--json'),
    await run(data, 'windows', '--json'),
    await run(data, 'token', 'list', '--json'),
    JSON.parse(await run(data, 'alerts', '--json')).map(({ id, status }) => `${id} ${status}`),
  ];

  const sample = join(from, 'sample');
  const server = await startServer(['--sample', '--data', from]);
  let expected;
  try {
    await run(sample, 'token', 'create', 'alice');
    await run(sample, 'export', file);
    expected = await answers(sample);
  } finally {
    await server.stop();
  }
  assert.match(await run(to, 'ingest', file), /406 events/);
  const refused = await avocet(['ingest', file, '--data', to]);
  assert.deepEqual([refused.status, /add --restore/.test(refused.stderr)], [1, true]);
  assert.match(await run(to, 'ingest', file, '--restore'), /Already stored: 406/);
  assert.match(expected[2], /alice/);
  assert.deepEqual(await answers(to), expected);
});
