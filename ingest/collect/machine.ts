// What this machine says about itself. `root` is `/` outside tests.
import { closeSync, openSync, readSync } from 'node:fs';
import { hostname, networkInterfaces, uptime } from 'node:os';
import { join } from 'node:path';
import type { HostIdentity } from './source.ts';

const DEFAULT_LOG = '/var/log/audit/audit.log';
const MAX_READ_BYTES = 64 << 10;

export interface Machine {
  identity: HostIdentity;
  booted: number;
  /** Where auditd writes. */
  auditLog: string;
  /** Whether it writes there at all. */
  writesLog: boolean;
  /** What auditd puts in `node=`, if anything. */
  node: string | null;
  mode(): string | null;
}

/** The start of a file, or null if it cannot be read. */
function startOf(path: string, length = MAX_READ_BYTES): string | null {
  try {
    const descriptor = openSync(path, 'r');
    try {
      const bytes = Buffer.allocUnsafe(length);
      return bytes.toString('utf8', 0, readSync(descriptor, bytes));
    } finally {
      closeSync(descriptor);
    }
  } catch {
    return null;
  }
}

function nodeName(format: string | undefined, given: string | undefined, log: string): string | null {
  if (format === 'hostname') return hostname();
  if (format === 'user') return given ?? null;
  if (format !== 'fqd' && format !== 'numeric') return null;
  // auditd asks the resolver. Its log shows what it was told, among any names that it relays.
  const addresses = Object.values(networkInterfaces()).flatMap((list) => list?.map((one) => one.address));
  const short = (name: string): string | undefined => name.split('.')[0];
  const names = Array.from((startOf(log) ?? '').matchAll(/^node=(\S{1,255}) /gm), (match) => match[1] ?? '');
  return names.find((name) => short(name) === short(hostname()) || addresses.includes(name)) ?? null;
}

export function readMachine(root = '/'): Machine {
  const word = (path: string): string | null => startOf(join(root, path), 256)?.trim() || null;
  const config = startOf(join(root, 'etc/audit/auditd.conf')) ?? '';
  const setting = (name: string): string | undefined =>
    new RegExp(`^[ \\t]*${name}[ \\t]*=[ \\t]*(\\S+)`, 'im').exec(config)?.[1];
  const auditLog = join(root, setting('log_file') ?? DEFAULT_LOG);
  const node = nodeName(setting('name_format')?.toLowerCase(), setting('name'), auditLog);
  return {
    identity: {
      // The same event by netlink and from the log must name the same host.
      name: node ?? hostname(),
      machineId: word('etc/machine-id'),
      bootId: word('proc/sys/kernel/random/boot_id'),
    },
    booted: Date.now() - uptime() * 1000,
    auditLog,
    writesLog:
      setting('write_logs')?.toLowerCase() !== 'no' && setting('log_format')?.toLowerCase() !== 'nolog',
    node,
    mode() {
      const enforce = word('sys/fs/selinux/enforce');
      // No file may mean a container or a sandbox as well as `disabled`; a snapshot tells which.
      return enforce === null ? null : enforce === '1' ? 'enforcing' : 'permissive';
    },
  };
}
