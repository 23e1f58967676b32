// The socket of auditd's af_unix plugin.
import { once } from 'node:events';
import { accessSync, constants, statSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { messageOf } from '../../../schema/errors.ts';
import type { CoreSource, CoreSourceKind } from '../output.ts';
import { Signal } from '../signal.ts';
import type { Log, Probe, SourceOutput } from '../source.ts';
import { readLines } from './lines.ts';

export const AUDIT_SOCKETS = ['/run/audit/audispd_events', '/var/run/audispd_events'];

const RECONNECT_MS = 250;

class AuditSocket implements CoreSource {
  private socket: Socket | undefined;
  private running = Promise.resolve();
  private stopping = false;
  private readonly wake = new Signal();

  constructor(
    private readonly path: string,
    private readonly log: Log,
  ) {}

  async start(output: SourceOutput): Promise<void> {
    this.running = this.follow(output);
  }

  async stop(): Promise<void> {
    this.stopping = true;
    this.socket?.destroy(new Error('the collector is stopping'));
    this.wake.notify();
    await this.running;
  }

  private async follow(output: SourceOutput): Promise<void> {
    let lostAt: number | null = null;
    const recordLoss = (): void => {
      const detail = `${this.path} was not connected; auditd may have been stopped`;
      if (lostAt)
        output.gap({ reason: 'source-disconnected', from: lostAt, to: Date.now(), lost: null, detail });
      lostAt = null;
    };
    while (!this.stopping) {
      const socket = (this.socket = connect(this.path));
      let cause = 'it closed';
      try {
        await once(socket, 'connect');
        recordLoss();
        const { rest } = await readLines(socket, output);
        if (rest) output.line(rest);
      } catch (error) {
        cause = messageOf(error);
      }
      socket.destroy();
      if (this.stopping) break;
      if (!lostAt) this.log.warn(`not connected to ${this.path}, and will keep trying: ${cause}`);
      lostAt ??= Date.now();
      await this.wake.wait(RECONNECT_MS);
    }
    recordLoss();
  }
}

/** It does not connect: the plugin serves one client at a time. */
function probe(path: string): Probe {
  const fix = 'in /etc/audit/plugins.d/af_unix.conf set "active = yes", with "string" among its args';
  try {
    if (!statSync(path, { throwIfNoEntry: false })?.isSocket())
      return { usable: false, reason: `there is no socket at ${path}`, fix };
    accessSync(path, constants.W_OK);
    return { usable: true, reason: `auditd has a socket at ${path}` };
  } catch (error) {
    return { usable: false, reason: messageOf(error), fix: 'run as root' };
  }
}

export function afUnixSource(paths: readonly string[]): CoreSourceKind {
  const choose = (): string => paths.find((path) => probe(path).usable) ?? paths.at(-1) ?? '';
  return {
    name: 'af_unix',
    probe: async () => probe(choose()),
    create: ({ log }) => new AuditSocket(choose(), log),
  };
}
