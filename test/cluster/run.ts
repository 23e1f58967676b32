// `npm run test:cluster`: the store's own tests against servers, then the tests that need Kafka.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/files.ts';
import { startClickHouse } from './services.ts';

const filesIn = (folder: string, suffix: string) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith(suffix))
    .map((name) => join(folder, name));

async function run(title: string, files: string[], clickhouse?: object) {
  console.log(`\n# ${title}`);
  const env = { ...process.env, TEST_CLICKHOUSE: clickhouse && JSON.stringify(clickhouse) };
  const args = [
    '--import',
    'tsx',
    '--test',
    '--test-reporter=spec',
    `--test-concurrency=${clickhouse ? 2 : 1}`,
    ...files,
  ];
  const [status] = await once(spawn(process.execPath, args, { cwd: ROOT, env, stdio: 'inherit' }), 'close');
  if (status !== 0) process.exitCode = 1;
}

const given = process.argv.slice(2);
const storeTests = given.length
  ? given
  : [...filesIn('test/store', '.test.ts'), ...filesIn('test/api', '.test.ts')];
const servers = await startClickHouse(2);
const nodes = servers.map(({ url }) => url);
await run('One ClickHouse server', storeTests, { url: nodes[0] });
await run('Two shards', storeTests, { url: nodes[0], cluster: 'shards', nodes });
await Promise.all(servers.map((server) => server.kill()));
if (given.length === 0) await run('Kafka', filesIn('test/cluster', '.cluster.ts'));
