// Runs the tests on the newest long-term release of Node, which npm's `node` package provides.
import { execFileSync } from 'node:child_process';
import { delimiter, join } from 'node:path';

const LTS = 26;

const root = join(import.meta.dirname, '..');
const prefix = join(root, '.cache/node-lts');
const platform = `node-${process.platform}-${process.arch}`;

const run = (command, args, options) =>
  execFileSync(command, args, { cwd: root, stdio: 'inherit', ...options });

// `node` is only an install script that fetches this package.
run('npm', ['install', '--prefix', prefix, '--no-save', '--ignore-scripts', `${platform}@${LTS}`]);
const env = {
  // The full number takes a minute, and `npm test` has run it.
  AVOCET_FAULT_KILLS: '18',
  // This run also shows that the tests pass without the corpus.
  AVOCET_SHARED: join(prefix, 'none'),
  ...process.env,
  PATH: join(prefix, 'node_modules', platform, 'bin') + delimiter + process.env.PATH,
};
run('node', ['--version'], { env });
run('npm', ['test', '--ignore-scripts'], { env });
