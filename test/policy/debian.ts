// Debian's policies and tools, for the oracle tests and the benchmark.
import { execFile, execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { FLEET, scratch } from '../support/files.ts';

export const DEBIAN_POLICIES = ['default', 'mls'];

const fetched = (script: string) =>
  execFileSync(join(import.meta.dirname, script), { encoding: 'utf8' }).trim();

/** The first call on a machine downloads and builds both policies. */
export const debianTree = (name: string) => join(fetched('fetch-policies.sh'), name);

/** The command that can read this policy version. Debian 12's own tools end at 33. */
export const toolFor = (version: number, tool: string) =>
  version <= 33 ? tool : join(fetched('fetch-newer-tools.sh'), basename(tool));

export function policyIn(root: string, name = 'default') {
  const folder = join(root, 'etc/selinux', name, 'policy');
  return join(folder, readdirSync(folder)[0]!);
}

export const contextsIn = (root: string, name = 'default') =>
  join(root, 'etc/selinux', name, 'contexts/files/file_contexts');

const unpacked = new Map<string, string>();

export function fleetTree(host: string) {
  const root = unpacked.get(host) ?? scratch();
  if (!existsSync(join(root, 'etc')))
    execFileSync('tar', ['-xzf', join(FLEET, host, 'root.tar.gz'), '-C', root]);
  unpacked.set(host, root);
  return root;
}

export async function runTool(tool: string, args: string[], input = '') {
  const running = promisify(execFile)(tool, args, { maxBuffer: 1 << 30 });
  running.child.stdin!.on('error', () => undefined).end(input);
  return (await running).stdout;
}

/** Asks one of the Python bindings in oracles.py, which takes and gives JSON. */
export async function askOracle(name: string, file: string, questions: unknown, version = 33) {
  const script = join(import.meta.dirname, 'oracles.py');
  return JSON.parse(
    await runTool(toolFor(version, '/usr/bin/python3'), [script, name, file], JSON.stringify(questions)),
  );
}

/** A seeded generator of whole numbers below a bound. */
export function seeded(seed: number) {
  const below = (bound: number) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * bound);
  };
  return { below, pick: <T>(items: ArrayLike<T>) => items[below(items.length)]! };
}
