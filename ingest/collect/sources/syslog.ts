// Listens for syslog over TCP and UDP, for hosts that can run no agent.
import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, isIPv6, type AddressInfo, type Socket } from 'node:net';
import { codeOf, messageOf, UsageError } from '../../../schema/errors.ts';
import type { ByteString } from '../../../schema/text.ts';
import type { CoreSource, CoreSourceKind, Output } from '../output.ts';
import type { Log, Probe } from '../source.ts';
import { splitFrames, syslogLine } from './syslog-message.ts';

interface Address {
  host: string;
  port: number;
}

const MAX_CONNECTIONS = 4096;
/** Senders whose events are being assembled at one time. Past it, the longest idle is flushed. */
const MAX_PEERS = 4096;
const SWEEP_MS = 5000;
const IDLE_MS = 120_000;
const UDP_BUFFER_BYTES = 8 << 20;

/** `5514`, `0.0.0.0:514` or `[::]:514`. */
function parseAddress(text: string): Address {
  const [, bracketed, plain, port] = /^(?:\[([\da-f:.]+)\]:|([\w.-]+):)?(\d{1,5})$/i.exec(text) ?? [];
  if (!port || Number(port) > 65535)
    throw new UsageError(`"${text}" is not an address for syslog; write it as 5514 or 0.0.0.0:514`);
  return { host: bracketed ?? plain ?? '127.0.0.1', port: Number(port) };
}

/** Datagrams that the kernel has dropped for want of buffer space, or null if it will not say. */
function udpDrops({ family, port }: AddressInfo): number | null {
  const suffix = `:${port.toString(16).toUpperCase().padStart(4, '0')}`;
  try {
    const rows = readFileSync(`/proc/net/udp${family === 'IPv6' ? 6 : ''}`, 'latin1').split('\n');
    const ours = rows.map((row) => row.trim().split(/\s+/)).filter((row) => row[1]?.endsWith(suffix));
    return ours.reduce((sum, row) => sum + Number(row.at(-1)), 0);
  } catch {
    return null;
  }
}

class SyslogListener implements CoreSource {
  private readonly tcp = createServer({ keepAlive: true, keepAliveInitialDelay: IDLE_MS });
  private readonly udp: UdpSocket;
  private readonly connections = new Set<Socket>();
  /** In the order in which they were last heard. */
  private readonly peers = new Map<string, { output: Output; heard: number }>();
  private sweeper: NodeJS.Timeout | undefined;
  private swept = { time: Date.now(), drops: 0 };

  constructor(
    private readonly address: Address,
    private readonly log: Log | null,
  ) {
    this.udp = createSocket({
      type: isIPv6(address.host) ? 'udp6' : 'udp4',
      recvBufferSize: UDP_BUFFER_BYTES,
    });
    this.tcp.maxConnections = MAX_CONNECTIONS;
  }

  async listen(): Promise<number> {
    try {
      await once(this.tcp.listen(this.address), 'listening');
      const { address, port } = this.tcp.address() as AddressInfo;
      await once(this.udp.bind(port, address), 'listening');
      return port;
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  async start(output: Output): Promise<void> {
    this.tcp.on('connection', (socket) => this.serve(socket, output));
    this.udp.on('message', (bytes, { address }) => this.receive(bytes.toString('latin1'), address, output));
    const port = await this.listen();
    for (const server of [this.tcp, this.udp])
      server.on('error', (error) => this.log?.warn(`syslog: ${error.message}`));
    this.sweeper = setInterval(() => this.sweep(output), SWEEP_MS);
    this.log?.info(`listening for syslog on ${this.address.host} port ${port}, TCP and UDP`);
  }

  async stop(): Promise<void> {
    clearInterval(this.sweeper);
    this.tcp.close();
    await Promise.all([
      new Promise<void>((resolve) => this.udp.close(resolve)),
      ...Array.from(
        this.connections,
        (socket) => new Promise((resolve) => socket.destroy().once('close', resolve)),
      ),
    ]);
    for (const { output } of this.peers.values()) output.feed.flush();
  }

  private serve(socket: Socket, output: Output): void {
    const address = socket.remoteAddress ?? 'unknown';
    let rest = '';
    this.connections.add(socket);
    socket.on('data', (chunk) => {
      const frames = splitFrames(rest + chunk.toString('latin1'));
      rest = frames.rest;
      for (const message of frames.messages) this.receive(message, address, output);
      if (!output.congested) return;
      socket.pause();
      void output.drained().then(() => socket.resume());
    });
    socket.on('error', (error) => this.log?.debug(`syslog from ${address}: ${error.message}`));
    socket.on('close', () => {
      this.connections.delete(socket);
      this.receive(rest.replace(/^\d+ (?=<)/, ''), address, output);
    });
  }

  private receive(message: ByteString, from: string, output: Output): void {
    const address = from.replace(/^::ffff:/, '');
    const heard = Date.now();
    const line = syslogLine(message, address, heard);
    if (!line) return;
    const peer = this.peers.get(address)?.output ?? output.forPeer(address);
    this.peers.delete(address);
    this.peers.set(address, { output: peer, heard });
    if (this.peers.size > MAX_PEERS) this.forget(this.peers.keys().next().value ?? '');
    peer.line(line);
  }

  private forget(address: string): void {
    this.peers.get(address)?.output.feed.flush();
    this.peers.delete(address);
  }

  private sweep(output: Output): void {
    const now = Date.now();
    for (const [address, { heard }] of this.peers) if (now - heard > IDLE_MS) this.forget(address);
    const drops = (this.peers.size > 0 ? udpDrops(this.udp.address()) : null) ?? this.swept.drops;
    const lost = drops - this.swept.drops;
    const detail = 'syslog datagrams, from any sender, came faster than they could be read';
    if (lost > 0) output.gap({ reason: 'syslog-overrun', from: this.swept.time, to: now, lost, detail });
    this.swept = { time: now, drops };
  }
}

async function probe(address: Address): Promise<Probe> {
  const place = `${address.host} port ${address.port}`;
  try {
    const listener = new SyslogListener(address, null);
    await listener.listen();
    await listener.stop();
    return { usable: true, reason: `${place} is free` };
  } catch (error) {
    const fix =
      codeOf(error) === 'EACCES'
        ? 'use a port above 1023, or grant CAP_NET_BIND_SERVICE'
        : 'choose another address with --syslog';
    return { usable: false, reason: `cannot listen on ${place}: ${codeOf(error) ?? messageOf(error)}`, fix };
  }
}

export function syslogSource(listen: string): CoreSourceKind {
  const address = parseAddress(listen);
  return {
    name: 'syslog',
    probe: () => probe(address),
    create: ({ log }) => new SyslogListener(address, log),
  };
}
