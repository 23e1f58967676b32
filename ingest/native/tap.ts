// The socket to which tap/avocet-tap.c sends. A connection carries one message: `1 TYPE DROPPED TEXT`.
import { once } from 'node:events';
import { chmodSync, lstatSync, mkdirSync, rmSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { toText } from '../../schema/text.ts';
import { originOf } from '../collect/own-event.ts';
import type { Source, SourceContext, SourceKind, SourceOutput } from '../collect/source.ts';
import { peerOf, type Peer } from './libc.ts';
import { messageEvent, type MessageType } from './message.ts';
import { probeSelinux } from './selinux.ts';

const MESSAGE = /^1 (\d) (\d{1,9}) /;
/** By libselinux's log type. Before 3.2, notices were SELINUX_INFO. */
const TYPES: Record<string, MessageType> = {
  2: 'USER_AVC',
  3: 'USER_AVC',
  4: 'USER_MAC_POLICY_LOAD',
  5: 'USER_MAC_STATUS',
};
const MAX_MESSAGE_BYTES = 8192;
const MAX_CONNECTIONS = 512;
const SILENCE_MS = 2000;
/** For each user and context, so that forking earns no more. */
const PER_SECOND = 50;
const BURST = 500;
const MAX_SENDERS = 4096;
const LAST_TRIES = 100;
const REPORT_MS = 10_000;

class TapSource implements Source {
  private readonly server = createServer();
  private readonly connections = new Set<Socket>();
  private readonly allowances = new Map<string, { left: number; time: number }>();
  private loss: { from: number; lost: number; senders: Set<string>; timer: NodeJS.Timeout } | null = null;
  private output: SourceOutput | undefined;
  private accepted = 0;

  constructor(private readonly context: SourceContext) {}

  async start(output: SourceOutput): Promise<void> {
    const { tapSocket: path, log } = this.context;
    this.output = output;
    mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
    if (lstatSync(path, { throwIfNoEntry: false })?.isSocket() && !(await answers(path))) rmSync(path);
    this.server.maxConnections = MAX_CONNECTIONS;
    this.server.on('connection', (socket) => this.serve(socket)).on('drop', () => this.lose(1, 'unknown'));
    await once(this.server.listen({ path, backlog: 4096 }), 'listening');
    this.server.on('error', (error) => log.warn(`tap: ${error.message}`));
    // Object managers run as many users. Which of them may connect is the policy's business.
    chmodSync(path, 0o666);
  }

  async stop(): Promise<void> {
    // Closing would discard the messages that wait to be accepted.
    for (let seen = -1, tries = 0; seen !== this.accepted && tries < LAST_TRIES; tries++) {
      seen = this.accepted;
      await sleep(20);
    }
    this.server.close();
    await Promise.all(
      Array.from(this.connections, (socket) => new Promise((done) => socket.once('close', done))),
    );
    this.report();
  }

  private serve(socket: Socket): void {
    this.accepted++;
    let sender: Peer;
    try {
      // Node offers no other way to a socket's descriptor.
      sender = peerOf((socket as unknown as { _handle: { fd: number } })._handle.fd);
    } catch {
      socket.destroy();
      return this.lose(1, 'unknown');
    }
    const time = Date.now();
    const cut = setTimeout(() => socket.destroy(), SILENCE_MS);
    let text = '';
    this.connections.add(socket);
    socket.on('error', () => undefined);
    socket.on(
      'data',
      (chunk) => (text += chunk.toString('latin1')).length > MAX_MESSAGE_BYTES && socket.destroy(),
    );
    socket.on('close', () => {
      clearTimeout(cut);
      this.connections.delete(socket);
      if (text) this.receive(text.slice(0, MAX_MESSAGE_BYTES), sender, time);
    });
  }

  private receive(bytes: string, sender: Peer, time: number): void {
    const { host } = this.context;
    const name = `uid ${sender.uid} ${toText(sender.context ?? '')}`.trim();
    const [header = '', number = '', dropped] = MESSAGE.exec(bytes) ?? [];
    if (!this.allow(name, time)) return this.lose(1 + Number(dropped ?? 0), name);
    if (Number(dropped) > 0) this.lose(Number(dropped), name);
    const facts = { peerPid: `${sender.pid}`, peerUid: `${sender.uid}` };
    const known = sender.context ? { ...facts, peerContext: toText(sender.context) } : facts;
    const origin = { ...originOf('tap', host, known), selfReported: true };
    const message = { type: TYPES[number] ?? 'USER_AVC', text: bytes.slice(header.length), sender, time };
    for (const event of messageEvent(message, host.name, origin)) this.output?.event(event);
  }

  private allow(name: string, time: number): boolean {
    const before = this.allowances.get(name) ?? { left: BURST, time };
    const left = Math.min(BURST, before.left + (Math.max(0, time - before.time) * PER_SECOND) / 1000);
    this.allowances.delete(name);
    this.allowances.set(name, { left: left >= 1 ? left - 1 : left, time: Math.max(time, before.time) });
    if (this.allowances.size > MAX_SENDERS) this.allowances.delete(this.allowances.keys().next().value ?? '');
    return left >= 1;
  }

  private lose(count: number, sender: string): void {
    this.loss ??= {
      from: Date.now(),
      lost: 0,
      senders: new Set(),
      timer: setTimeout(() => this.report(), REPORT_MS),
    };
    this.loss.lost += count;
    if (this.loss.senders.size < 8) this.loss.senders.add(sender);
  }

  private report(): void {
    if (!this.loss) return;
    const { from, lost, senders, timer } = this.loss;
    clearTimeout(timer);
    this.loss = null;
    const detail = `tap messages were over the rate limit, or their sender could not deliver them: ${[...senders].join('; ')}`;
    this.output?.gap({ reason: 'tap-rate-limit', from, to: Date.now(), lost, detail });
  }
}

async function answers(path: string): Promise<boolean> {
  const probe = connect(path);
  return once(probe, 'connect')
    .then(() => true)
    .catch(() => false)
    .finally(() => probe.destroy());
}

export const tapSource: SourceKind = {
  name: 'tap',
  async probe({ tapSocket }) {
    const selinux = probeSelinux();
    return selinux.usable
      ? { usable: true, reason: `programs with the tap can report to ${tapSocket}` }
      : selinux;
  },
  create: (context) => new TapSource(context),
};
