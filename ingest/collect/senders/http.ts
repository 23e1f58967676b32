// Node's own client, since `fetch` needs WebAssembly, which a host that denies execmem lacks.
import { readFileSync } from 'node:fs';
import type { Agent, ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import { BATCH_MEDIA_TYPE } from '../../../schema/event.ts';
import { codeOf, messageOf, UsageError } from '../../../schema/errors.ts';
import { RejectedBatchError, type Parcel, type Sender } from '../sender.ts';
import type { Check } from '../source.ts';

export interface ServerAddress {
  server: string;
  token?: string | undefined;
  caFile?: string | undefined;
}

interface Answer {
  status: number;
  json: Record<string, unknown>;
}

type Request = (
  url: string,
  options: RequestOptions,
  answer: (body: IncomingMessage) => void,
) => ClientRequest;

const SILENCE_MS = 60_000;
const CHECK_SILENCE_MS = 5000;
const MAX_ANSWER_BYTES = 1 << 20;
const MAX_CLOCK_SKEW_MS = 5000;
/** Statuses that blame the batch. Any other may pass once the server, a proxy or the token is put right. */
const REJECTIONS = [400, 413, 422];

function faultOf({ status, json }: Answer): string {
  return `it answered ${status}${typeof json.message === 'string' ? `: ${json.message}` : ''}`;
}

async function answerOf(body: IncomingMessage): Promise<Answer> {
  let text = '';
  for await (const chunk of body.setEncoding('utf8')) if ((text += chunk).length > MAX_ANSWER_BYTES) break;
  const status = body.statusCode ?? 0;
  try {
    return { status, json: Object(JSON.parse(text)) as Answer['json'] };
  } catch {
    return { status, json: {} };
  }
}

class HttpSender implements Sender {
  readonly maxBatchBytes = 12 << 20;
  readonly destination: string;
  private closed = false;

  constructor(
    private readonly address: ServerAddress,
    private readonly host: string,
    private readonly request: Request,
    private readonly agent: Agent,
  ) {
    this.destination = new URL(address.server).origin;
  }

  async send({ gzipped }: Parcel): Promise<void> {
    const answer = await this.call('batches', gzipped);
    if (REJECTIONS.includes(answer.status)) throw new RejectedBatchError(faultOf(answer));
    if (answer.status < 200 || answer.status >= 300) throw new Error(faultOf(answer));
    // A captive portal or a wrong site also says 200.
    if (!('added' in answer.json)) throw new Error("its answer is not an Avocet server's receipt");
  }

  async ask(route: string): Promise<unknown> {
    const answer = await this.call(route);
    if (answer.status < 200 || answer.status >= 300) throw new Error(faultOf(answer));
    return answer.json;
  }

  async check(): Promise<Check[]> {
    const { destination, host } = this;
    const newToken = `on the server run "avocet token create ${host} --role collector --host ${host}", and give the token with --token-file`;
    let answer: Answer;
    try {
      answer = await this.call('status', undefined, CHECK_SILENCE_MS);
    } catch (error) {
      const fix = /CERT|SELF_SIGNED|VERIFY/.test(codeOf(error) ?? '')
        ? "set caFile to the server's CA certificate, and use a name that its certificate has"
        : 'start "avocet serve" there, or correct --server';
      return [{ name: 'server', status: 'fail', detail: `${destination}: ${messageOf(error)}`, fix }];
    }
    if (answer.status === 401 || answer.status === 403)
      return [{ name: 'token', status: 'fail', detail: faultOf(answer), fix: newToken }];
    const { version, time, caller } = answer.json as {
      version?: string;
      time?: string;
      caller?: { role: string; host: string | null };
    };
    if (!caller) {
      const detail = `${destination} is not an Avocet server, or is unwell: ${faultOf(answer)}`;
      return [{ name: 'server', status: 'fail', detail, fix: "check --server and the server's log" }];
    }
    const mayWrite = caller.role !== 'analyst' && (caller.host ?? host) === host;
    const role = `role ${caller.role}, for ${caller.host ?? 'any host'}`;
    const skew = Math.abs(Date.parse(time ?? '') - Date.now());
    const clock = `${(skew / 1000).toFixed(1)} s from the server's`;
    return [
      { name: 'server', status: 'ok', detail: `${destination} runs Avocet ${version}` },
      mayWrite
        ? { name: 'token', status: 'ok', detail: role }
        : { name: 'token', status: 'fail', detail: `${role}, cannot write ${host}`, fix: newToken },
      skew < MAX_CLOCK_SKEW_MS
        ? { name: 'clock', status: 'ok', detail: clock }
        : { name: 'clock', status: 'warn', detail: clock, fix: 'run an NTP client on both machines' },
    ];
  }

  async close(): Promise<void> {
    this.closed = true;
    this.agent.destroy();
  }

  private call(route: string, batch?: Buffer, timeout = SILENCE_MS): Promise<Answer> {
    if (this.closed) return Promise.reject(new Error('the collector is stopping'));
    const { server, token } = this.address;
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(batch && { 'content-type': BATCH_MEDIA_TYPE, 'content-encoding': 'gzip' }),
    };
    const options = { method: batch ? 'POST' : 'GET', agent: this.agent, headers, timeout };
    return new Promise((resolve, reject) => {
      const request = this.request(`${server.replace(/\/+$/, '')}/api/v1/${route}`, options, (body) => {
        answerOf(body).then(resolve, reject);
      });
      request.on('timeout', () => request.destroy(new Error(`no answer in ${timeout / 1000} s`)));
      // When every address of a name refuses, the error has a code and no message.
      request.on('error', (error) => reject(error.message ? error : new Error(codeOf(error)))).end(batch);
    });
  }
}

export async function httpSender(address: ServerAddress, host: string): Promise<Sender> {
  const { server, token, caFile } = address;
  if (!/^https?:\/\//.test(server) || !URL.canParse(server))
    throw new UsageError(`the server "${server}" is not an http:// or https:// URL`);
  if (token && !/^[\x21-\x7e]+$/.test(token)) throw new UsageError('the token must be one word of ASCII');
  let ca: Buffer | undefined;
  try {
    ca = caFile ? readFileSync(caFile) : undefined;
  } catch (error) {
    throw new UsageError(`cannot read caFile: ${messageOf(error)}`);
  }
  const { request, Agent } = await (server.startsWith('https:') ? import('node:https') : import('node:http'));
  return new HttpSender(address, host, request, new Agent({ keepAlive: true, ...(ca && { ca }) }));
}
