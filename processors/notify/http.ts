import { request as plainRequest } from 'node:http';
import { request as tlsRequest } from 'node:https';
import { codeOf } from '../../schema/errors.ts';
import { RefusedError } from './notification.ts';

export interface Endpoint {
  url: URL;
  /** A bearer token. */
  token?: string | undefined;
  ca?: Buffer | undefined;
}

/** These find fault with the message. Any other can be a receiver that is down or wrongly set up, and may mend. */
const REFUSALS = new Set([400, 413, 422]);

/** Follows no redirect. A URL can be a secret, so no error names it. */
export function postJson(
  { url, token, ca }: Endpoint,
  body: string,
  signal: AbortSignal,
  headers: Record<string, string> = {},
): Promise<void> {
  const all = {
    'content-type': 'application/json',
    'user-agent': 'avocet',
    ...headers,
    ...(token && { authorization: `Bearer ${token}` }),
  };
  return new Promise((resolve, reject) => {
    const request = url.protocol === 'https:' ? tlsRequest : plainRequest;
    request(url, { method: 'POST', headers: all, signal, ca, agent: false }, (response) => {
      const { statusCode = 0 } = response;
      response.destroy();
      if (statusCode >= 200 && statusCode < 300) resolve();
      else reject(new (REFUSALS.has(statusCode) ? RefusedError : Error)(`it answered ${statusCode}`));
    })
      .on('error', (error) => reject(new Error(`cannot reach it (${codeOf(error) ?? error.message})`)))
      .end(body);
  });
}
