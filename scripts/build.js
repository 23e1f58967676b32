// Bundles the command into dist/, and the console into dist/console/ unless --no-console is given.
import { chmodSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const root = join(import.meta.dirname, '..');
const dist = join(root, 'dist');

for (const name of existsSync(dist) ? readdirSync(dist) : []) {
  if (name !== 'console') rmSync(join(dist, name), { recursive: true });
}

await build({
  absWorkingDir: root,
  entryPoints: { avocet: 'cli/main.ts' },
  outdir: dist,
  bundle: true,
  // Each command loads only its own chunks, so a collector never loads the ClickHouse engine.
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  sourcemap: 'linked',
  logLevel: 'warning',
});
chmodSync(join(dist, 'avocet.js'), 0o755);

if (!process.argv.includes('--no-console') && existsSync(join(root, 'dashboards/index.html'))) {
  const vite = await import('vite');
  await vite.build({ root: join(root, 'dashboards'), logLevel: 'warn' });
}
