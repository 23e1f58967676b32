import { readFileSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { messageOf, UsageError } from '../schema/errors.ts';

export interface ApiRequest {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** The path and query string. */
  url: string;
  headers?: Record<string, string>;
  payload?: Buffer | string;
}

export type Transport = (request: ApiRequest) => Promise<{ status: number; body: Readable }>;

/** Node's own client, since `fetch` needs WebAssembly, which a host that denies execmem lacks. */
export async function httpTransport(server: string, token?: string, caFile?: string): Promise<Transport> {
  if (!/^https?:\/\//.test(server) || !URL.canParse(server)) {
    throw new UsageError(`the server "${server}" is not an http:// or https:// URL`);
  }
  const { request } = await (server.startsWith('https:') ? import('node:https') : import('node:http'));
  const ca = caFile ? readFileSync(caFile) : undefined;
  const authorization = token ? { authorization: `Bearer ${token}` } : {};
  return ({ method, url, headers, payload }) =>
    new Promise((resolve, reject) => {
      const options = { method, ca, headers: { ...authorization, ...headers } };
      request(server.replace(/\/+$/, '') + url, options, (body) =>
        resolve({ status: body.statusCode ?? 0, body }),
      )
        .on('error', (error) =>
          reject(new Error(`cannot reach ${new URL(server).origin}: ${messageOf(error)}`)),
        )
        .end(payload);
    });
}
