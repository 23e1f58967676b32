// What /proc says about an event's process, if it still lives and is the same one.
import { readFileSync } from 'node:fs';
import { toText } from '../../schema/text.ts';
import type { Enricher } from '../collect/source.ts';

type Facts = Record<string, string>;

/** Start times count in hundredths of a second, and audit stamps in coarse ticks. */
const CLOCK_SLACK_MS = 30;
/** A process is looked up once in this time, and only so many are: a flood must not slow the collector. */
const WINDOW_MS = 1000;
const MAX_LOOKUPS = 100;
const ATTRIBUTES = { current: 'context', prev: 'previousContext', exec: 'execContext' };
const CONTAINER = /[/-]([\da-f]{64})(?:\.scope)?(?:\/|$)/m;
const UNIT = /\/([^/\n]+\.(?:service|scope))(?=\/|$)/m;

function read(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

const label = (bytes: string): string => toText(bytes.replace(/[\0\n]+$/, ''));

/** A command name can hold spaces and brackets, so fields are counted from its last bracket. */
function statOf(directory: string): { comm: string; ppid: string; startTicks: number } | null {
  const stat = read(`${directory}/stat`);
  const end = stat.lastIndexOf(')');
  const fields = stat.slice(end + 2).split(' ');
  if (end < 0) return null;
  return {
    comm: stat.slice(stat.indexOf('(') + 1, end),
    ppid: fields[1] ?? '',
    startTicks: Number(fields[19]),
  };
}

export interface ProcOptions {
  proc: string;
  /** The plain `attr/` files are SELinux's when it is on; it has no folder of its own. */
  selinux: boolean;
}

function lookUp({ proc, selinux }: ProcOptions, pid: number): { started: number; facts: Facts } | null {
  const directory = `${proc}/${pid}`;
  const stat = statOf(directory);
  if (!stat) return null;
  const facts: Facts = { ppid: stat.ppid };
  const add = (name: string, bytes: string | undefined): void => {
    if (bytes && label(bytes)) facts[name] = label(bytes);
  };
  const compound = read(`${directory}/attr/context`).split('\0');
  for (let at = 0; at + 1 < compound.length; at += 2)
    if (/^\w{1,32}$/.test(compound[at] ?? '')) add(`context.${compound[at]}`, compound[at + 1]);
  for (const lsm of [...(selinux ? ['selinux'] : []), 'apparmor', 'smack']) {
    for (const [file, name] of Object.entries(ATTRIBUTES)) {
      const bytes = read(`${directory}/attr/${lsm === 'selinux' ? '' : `${lsm}/`}${file}`);
      if (!bytes && file === 'current') break;
      add(`${name}.${lsm}`, bytes);
    }
  }
  const cgroup = read(`${directory}/cgroup`);
  add('unit', UNIT.exec(/^(?:0:|\d+:name=systemd):.*/m.exec(cgroup)?.[0] ?? '')?.[1]);
  add('container', CONTAINER.exec(cgroup)?.[1]);
  add('parentComm', statOf(`${proc}/${stat.ppid}`)?.comm);
  // The pid may have passed to another process while all that was read.
  if (statOf(directory)?.startTicks !== stat.startTicks) return null;
  const booted = Date.now() - parseFloat(read(`${proc}/uptime`)) * 1000;
  return { started: booted + stat.startTicks * 10, facts };
}

export function procEnricher(options: ProcOptions): Enricher {
  const known = new Map<number, ReturnType<typeof lookUp>>();
  let since = 0;
  return ({ time, process: actor, accesses }) => {
    const pid = actor?.pid ?? accesses[0]?.pid;
    if (!pid || time === null) return null;
    if (Math.abs(Date.now() - since) > WINDOW_MS) {
      known.clear();
      since = Date.now();
    }
    if (!known.has(pid) && known.size < MAX_LOOKUPS) known.set(pid, lookUp(options, pid));
    const found = known.get(pid);
    return found && found.started <= time + CLOCK_SLACK_MS ? found.facts : null;
  };
}
