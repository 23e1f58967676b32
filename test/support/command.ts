import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT } from './files.ts';

export const AVOCET = join(ROOT, 'dist/avocet.js');

export function spawnAvocet(args: string[], env = {}) {
  // Extra certificates slow every start, and no test leaves this machine.
  const { NODE_EXTRA_CA_CERTS, ...inherited } = process.env;
  return spawn(process.execPath, [AVOCET, ...args], { env: { ...inherited, ...env } });
}

/** Runs the built command to its end. */
export async function avocet(args: string[], { input = '' as string | Buffer, env = {} } = {}) {
  const child = spawnAvocet(args, env);
  child.stdin.on('error', () => undefined).end(input);
  const [bytes, stderr, [status]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { status, stdout: bytes.toString(), bytes, stderr };
}

export const jsonLines = (output: string) =>
  output
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** Starts `avocet serve` on loopback, on a free port unless `args` names one. */
export async function startServer(args: string[], env = {}) {
  const child = spawnAvocet(['serve', '--port', '0', ...args], env);
  const closed = once(child, 'close');
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const url = await new Promise<string>((resolve, reject) => {
    child.stdout.on('data', (chunk) => resolve(/https?:\S+/.exec(String(chunk))![0]));
    void closed.then(() => reject(new Error(`the server ended: ${log}`)));
  });
  return {
    url,
    child,
    log: () => log,
    async stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return (await closed)[0];
    },
  };
}

/** Polls until `probe` gives something. The deadline only ends a failing test. */
export async function eventually<T>(
  probe: () => T | Promise<T>,
  deadlineMs = 60_000,
): Promise<NonNullable<T>> {
  for (const end = Date.now() + deadlineMs; Date.now() < end; await sleep(50)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`still waiting for ${probe}`);
}
