// Bundles the command into dist/, and the console into dist/console/ unless --no-console is given.
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const root = join(import.meta.dirname, '..');
const dist = join(root, 'dist');

// CI builds once, since its steps run side by side and would clear dist/ under each other.
if (process.env.AVOCET_BUILT === root) process.exit();

// These have hundreds of small files, which take longer to load than a search takes to run.
const BUNDLED = ['rxjs', 'typebox', 'prom-client', 'lru-cache', 'commander'];
const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

for (const name of existsSync(dist) ? readdirSync(dist) : []) {
  if (name !== 'console') rmSync(join(dist, name), { recursive: true });
}

const options = {
  absWorkingDir: root,
  outdir: dist,
  bundle: true,
  external: Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)),
  alias: { rxjs: './node_modules/rxjs/dist/esm/index.js' },
  banner: {
    js: "import { createRequire as _createRequire } from 'node:module';\nconst require = _createRequire(import.meta.url);",
  },
  platform: 'node',
  format: 'esm',
  target: 'node20',
  sourcemap: 'linked',
  logLevel: 'warning',
};
// Each command loads only its own chunks, so a collector never loads the ClickHouse engine.
await build({ ...options, entryPoints: { avocet: 'cli/main.ts' }, splitting: true });
await build({
  ...options,
  entryPoints: { 'parse-main': 'cli/parse-main.ts', 'import-worker': 'cli/run/import-worker.ts' },
});
chmodSync(join(dist, 'avocet.js'), 0o755);

if (!process.argv.includes('--no-console') && existsSync(join(root, 'dashboards/index.html'))) {
  const vite = await import('vite');
  await vite.build({ root: join(root, 'dashboards'), logLevel: 'warn' });
}
