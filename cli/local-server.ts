// Only one process can open a data directory, so its server also answers on a socket inside it.
// Whoever can reach that socket could read the store's files anyway, and is let in as an admin.
import { closeSync, existsSync, openSync, rmSync } from 'node:fs';
import { chmod } from 'node:fs/promises';
import type { RequestListener, Server } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { once } from 'node:events';
import type { Transport } from './transport.ts';

const SOCKET = 'api.sock';
const MAX_SOCKET_PATH = 100;

/** A socket's path has a short limit; an open directory gives it a short name. */
function socketPath(directory: string): { path: string; release(): void } {
  const path = join(directory, SOCKET);
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH) return { path, release: () => undefined };
  const descriptor = openSync(directory, 'r');
  return { path: `/proc/self/fd/${descriptor}/${SOCKET}`, release: () => closeSync(descriptor) };
}

/** Null when no server holds the directory. */
export async function findLocalServer(directory: string): Promise<Transport | null> {
  if (!existsSync(join(directory, SOCKET))) return null;
  const socket = socketPath(directory);
  const probe = connect(socket.path);
  const alive = await once(probe, 'connect').then(
    () => true,
    () => false,
  );
  probe.destroy();
  if (!alive) {
    socket.release();
    return null;
  }
  const { request } = await import('node:http');
  return ({ method, url, headers, payload }) =>
    new Promise((resolve, reject) => {
      request({ socketPath: socket.path, method, path: url, headers }, (body) =>
        resolve({ status: body.statusCode ?? 0, body }),
      )
        .on('error', reject)
        .end(payload);
    });
}

export async function listenLocally(
  directory: string,
  secret: string,
  route: RequestListener,
): Promise<Server> {
  const { createServer } = await import('node:http');
  const { path } = socketPath(directory);
  rmSync(path, { force: true });
  const server = createServer({ maxHeaderSize: 1 << 18 }, (request, response) => {
    request.headers.authorization = `Bearer ${secret}`;
    route(request, response);
  });
  await once(server.listen(path), 'listening');
  await chmod(path, 0o600);
  return server;
}
