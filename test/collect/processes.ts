import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { AVOCET, eventually } from '../support/command.ts';

/** Starts the built command. Give a collector a source of the test's own, never this machine's. */
export function launch(args: string[], { node = [] as string[], env = {} } = {}) {
  const child = spawn(process.execPath, [...node, AVOCET, ...args], { env: { ...process.env, ...env } });
  const closed = once(child, 'close');
  let log = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (log += chunk));
  return {
    child,
    closed,
    log: () => log,
    said: (pattern: RegExp) =>
      eventually(() => {
        const match = pattern.exec(log);
        if (!match && child.exitCode !== null && child.stderr.closed) throw new Error(`it ended: ${log}`);
        return match;
      }),
    async stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return closed;
    },
  };
}

export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
