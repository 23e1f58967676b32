// Node has no flock. A listening socket serves as well: it stops answering when its process dies.
import { once } from 'node:events';
import { closeSync, existsSync, openSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { codeOf, InputError } from '../../schema/errors.ts';

const SOCKET = 'lock.sock';

/** A socket's path has a short limit; an open directory gives it a short name. */
const socketIn = (descriptor: number): string => `/proc/self/fd/${descriptor}/${SOCKET}`;

export async function isLocked(directory: string): Promise<boolean> {
  if (!existsSync(join(directory, SOCKET))) return false;
  const descriptor = openSync(directory, 'r');
  const probe = connect(socketIn(descriptor));
  try {
    await once(probe, 'connect');
    return true;
  } catch (error) {
    return codeOf(error) === 'EAGAIN';
  } finally {
    probe.destroy();
    closeSync(descriptor);
  }
}

/** Returns the function that unlocks. */
export async function lockDirectory(directory: string): Promise<() => Promise<void>> {
  const descriptor = openSync(directory, 'r');
  const server = createServer((socket) => socket.destroy());
  const listen = (): Promise<unknown> => once(server.listen(socketIn(descriptor)), 'listening');
  try {
    await listen().catch(async (error: unknown) => {
      if (codeOf(error) !== 'EADDRINUSE') throw error;
      if (await isLocked(directory))
        throw new InputError(`another collector is using ${directory}; give this one its own --state`);
      rmSync(join(directory, SOCKET), { force: true });
      await listen();
    });
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
  return async () => {
    await new Promise((resolve) => server.close(resolve));
    closeSync(descriptor);
  };
}
