import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo, Server } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Client } from '../../cli/client.ts';
import { InProcessClient } from '../../cli/in-process.ts';
import { httpTransport } from '../../cli/transport.ts';
import type { Runtime } from '../../cli/runtime.ts';
import type { Notification } from '../../processors/notify/notification.ts';
import type { Alert } from '../../schema/alert.ts';
import { batchOf } from '../../schema/event.ts';
import type { ModeWindow } from '../../schema/mode.ts';
import { scratch } from '../support/files.ts';
import { eventsOf } from '../support/runtime.ts';

export const T0 = 1_760_000_000;
export const UNSET = 4294967295;

/** Times in these tests are seconds after T0. */
export const at = (seconds: number) => new Date(Math.round((T0 + seconds) * 1000)).toISOString();

export const record = (type: string, seconds: number, serial: number, body: string) =>
  `type=${type} msg=audit(${(T0 + seconds).toFixed(3)}:${serial}): ${body}\n`;

const status =
  (on: number) =>
  (seconds: number, serial: number, auid = 1001, lsm = 'selinux') =>
    record(
      'MAC_STATUS',
      seconds,
      serial,
      `enforcing=${on} old_enforcing=${1 - on} auid=${auid} ses=4 enabled=1 old-enabled=1 lsm=${lsm} res=1`,
    );
export const off = status(0);
export const on = status(1);

export const user = (
  type: string,
  seconds: number,
  serial: number,
  message: string,
  { pid = 289, auid = UNSET } = {},
) => record(type, seconds, serial, `pid=${pid} uid=0 auid=${auid} ses=${UNSET} msg='${message}'`);
export const noticed = (seconds: number, serial: number, enforcing: number, pid = 289) =>
  user(
    'USER_MAC_STATUS',
    seconds,
    serial,
    `avc:  op=setenforce lsm=selinux enforcing=${enforcing} res=1 exe="/usr/bin/dbus-daemon" sauid=100 hostname=? addr=? terminal=?`,
    { pid },
  );
export const system = (type: 'BOOT' | 'SHUTDOWN', seconds: number, serial: number, auid = UNSET) =>
  user(
    `SYSTEM_${type}`,
    seconds,
    serial,
    ' comm="systemd-update-utmp" exe="/usr/lib/systemd/systemd-update-utmp" res=success',
    { auid },
  );
export const load = (seconds: number, serial: number, auid = 1001) =>
  record('MAC_POLICY_LOAD', seconds, serial, `auid=${auid} ses=4 lsm=selinux res=1`);
export const boot = (seconds: number) =>
  on(seconds, 4, UNSET) + load(seconds + 0.03, 5, UNSET) + system('BOOT', seconds + 30, 35);
export const syscall = (seconds: number, serial: number, exe: string, auid = 1001) =>
  record(
    'SYSCALL',
    seconds,
    serial,
    `arch=c000003e syscall=1 success=yes exit=1 ppid=1 pid=700 auid=${auid} uid=0 ses=4 comm="x" exe="${exe}" key=(null)`,
  );

export const denial = (
  seconds: number,
  serial: number,
  { permissive = 0, stype = 'httpd_t', ttype = 'etc_t', comm = '"nginx"' } = {},
) =>
  record(
    'AVC',
    seconds,
    serial,
    `avc:  denied  { read } for  pid=7 comm=${comm} scontext=system_u:system_r:${stype}:s0 tcontext=system_u:object_r:${ttype}:s0 tclass=file permissive=${permissive}`,
  );

/** A runtime, as its users see it. */
export class Probe extends InProcessClient {
  /** Stores each host's log in one batch. */
  async store(logs: Record<string, string | Buffer>, live = false) {
    const events = await Promise.all(Object.entries(logs).map(([host, log]) => eventsOf(log, { host })));
    await this.runtime.intake.submit(batchOf(events.flat(), live));
  }

  async alerts(query = {}) {
    return (await this.get<{ items: Alert[] }>('alerts', { limit: 10_000, ...query })).items.reverse();
  }

  async windows(host?: string) {
    return (await this.get<{ items: ModeWindow[] }>('windows', { host })).items.reverse();
  }
}

export function heartbeat(
  runtime: Runtime,
  host: string,
  seconds: number,
  mode: string | null,
  bootId = 'a',
) {
  const time = (T0 + seconds) * 1000;
  const beat = {
    host,
    time,
    intervalMs: 30_000,
    version: '0',
    machineId: null,
    bootId,
    mode,
    sources: [],
    spoolBytes: 0,
    lagMs: 0,
  };
  return runtime.intake.submit({ ...batchOf([], true), heartbeat: beat });
}

export async function listening(server: Server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

/** An HTTP receiver on loopback. With `status` 0 it never answers. */
export async function startReceiver() {
  const requests: { headers: IncomingHttpHeaders; body: string; status: number }[] = [];
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => null);
    if (body === null) return;
    requests.push({ headers: request.headers, body, status: receiver.status });
    receiver.onRequest(body);
    if (receiver.status) response.writeHead(receiver.status).end();
  });
  const receiver = {
    url: `http://127.0.0.1:${await listening(server)}/`,
    status: 200,
    requests,
    onRequest(_body: string) {},
    /** The webhooks that it accepted about a host. */
    about: (host: string) =>
      requests
        .filter((request) => request.status === 200)
        .map(({ body }) => JSON.parse(body) as Notification)
        .filter(({ alerts }) => alerts.some((alert) => alert.host === host)),
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
  return receiver;
}

export function fileOf(content: string | Buffer | object, name = 'file.yaml') {
  const path = join(scratch(), name);
  writeFileSync(
    path,
    typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  );
  return path;
}

/** Sends a log to a server as a collector would. */
export async function sendLive(server: string, host: string, log: string) {
  await new Client(await httpTransport(server)).deliver(batchOf(await eventsOf(log, { host }), true));
}
