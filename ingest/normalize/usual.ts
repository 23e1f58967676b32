// Nearly every SYSCALL, PATH and AVC has the layout that the kernel has kept for years, and one match reads it
// several times faster than a look-up for each field. Each reader here gives exactly what the general one would,
// or else null.
import { parseContext } from '../../schema/context.ts';
import type { Access, PathItem, Process, Syscall } from '../../schema/event.ts';
import { toText, type ByteString } from '../../schema/text.ts';
import { decimal, hexBytes, UNSET } from '../parse/fields.ts';
import { ARCHITECTURES, capabilityName, errnoName, ioctlName } from '../tables/names.ts';

/** Text that needs no escaping. */
const PLAIN = String.raw`[!#-[\]-~]`;
const UNTRUSTED = `(?:"(${PLAIN}*)"|((?:[0-9A-F][0-9A-F])+))`;
const NUMBER = String.raw`(\d{1,10})`;
const CONTEXT = String.raw`(\w+:\w+:\w[\w:.,-]*)`;
const NAME = String.raw`"([a-z_][\w.-]*)"`;

const SYSCALL = new RegExp(
  String.raw`^arch=(\w+) syscall=${NUMBER} (?:per=\w+ )?success=(?:(y)es|no) exit=(-?\d{1,15}) a0=\w+ a1=\w+ a2=\w+ a3=\w+ items=\d+ ` +
    String.raw`ppid=${NUMBER} pid=${NUMBER} auid=${NUMBER} uid=${NUMBER} gid=${NUMBER} euid=${NUMBER} suid=\d+ fsuid=\d+ egid=\d+ sgid=\d+ fsgid=\d+ ` +
    String.raw`tty=(?:\(none\)|(\w+))(?: ses=${NUMBER})? comm=${UNTRUSTED} exe=${UNTRUSTED} subj=${CONTEXT} key=(?:\(null\)|${UNTRUSTED})$`,
);
const SYSCALL_NAMES = new RegExp(String.raw`^ARCH=\w+ SYSCALL=\w+ AUID=${NAME} UID=${NAME} `);
const PATH = new RegExp(
  String.raw`^item=\d+ name=${UNTRUSTED} inode=(\d+) dev=(\w+:\w+) mode=\d+ ouid=\d+ ogid=\d+ rdev=\w+:\w+ obj=${CONTEXT} nametype=(\w+)(?: cap_|$)`,
);
const AVC = new RegExp(
  String.raw`^avc:  denied  \{ (\w+(?: \w+)*) \} for  pid=${NUMBER} comm=${UNTRUSTED}(?: (?:(p)ath|name)=${UNTRUSTED})?` +
    String.raw`(?: dev=(?:"(\w[\w-]*)"|([a-z][\w-]*)) ino=(\d+))?(?: (src|dest)=(\d{1,5})| capability=(\d\d?) ?| ioctlcmd=(0x[\da-f]{1,4}))?` +
    String.raw` scontext=${CONTEXT} tcontext=${CONTEXT} tclass=(\w+)(?: permissive=([01]))?$`,
);

type Group = string | undefined;

function untrusted(quoted: Group, hex: Group): string | null {
  return quoted ?? (hex === undefined ? null : toText(hexBytes(hex) ?? ''));
}

function id(digits: Group): number | null {
  if (digits === undefined) return null;
  const number = decimal(digits, 0, digits.length);
  return number === UNSET ? null : number;
}

const userName = (name: Group): string | null => (name === undefined || name === 'unset' ? null : name);

export interface Call {
  process: Process;
  syscall: Syscall;
  bigEndian: boolean;
  key: string | null;
}

export function usualCall(body: ByteString, enrichment: ByteString): Call | null {
  const match = SYSCALL.exec(body);
  const architecture = match && ARCHITECTURES.get(match[1] as string);
  const names = enrichment === '' ? undefined : SYSCALL_NAMES.exec(enrichment);
  if (!match || !architecture || names === null) return null;
  const number = id(match[2]);
  if (number === null) return null;
  const success = match[3] !== undefined;
  const exit = Number(match[4]);
  return {
    process: {
      pid: id(match[6]),
      ppid: id(match[5]),
      uid: id(match[8]),
      gid: id(match[9]),
      euid: id(match[10]),
      auid: id(match[7]),
      ses: id(match[12]),
      user: userName(names?.[2]),
      loginUser: userName(names?.[1]),
      tty: match[11] ?? null,
      comm: untrusted(match[13], match[14]),
      exe: untrusted(match[15], match[16]),
      cwd: null,
      title: null,
      argv: null,
      contexts: { selinux: match[17] as string },
    },
    syscall: {
      arch: architecture.name,
      name: architecture.syscallName(number),
      number,
      success,
      exit,
      errno: exit < 0 && !success ? errnoName(-exit) : null,
    },
    bigEndian: architecture.bigEndian,
    key: untrusted(match[18], match[19]),
  };
}

export function usualPath(body: ByteString): PathItem | null {
  const match = PATH.exec(body);
  return (
    match && {
      name: untrusted(match[1], match[2]),
      nametype: match[6] as string,
      inode: match[3] as string,
      dev: match[4] as string,
      contexts: { selinux: match[5] as string },
    }
  );
}

export function usualDenial(body: ByteString): Access | null {
  const match = AVC.exec(body);
  if (!match) return null;
  const perms = match[1] as string;
  const object = untrusted(match[6], match[7]);
  const isPath = match[5] !== undefined;
  const dev = match[8] ?? match[9];
  const details: Access['details'] = dev === undefined ? {} : { dev, ino: match[10] as string };
  const [end, port, capability, ioctl] = [match[11], match[12], match[13], match[14]];
  if (end === 'dest' && perms.includes('bind')) return null;
  if (end !== undefined) details[end] = port as string;
  if (capability !== undefined) details.capability = capabilityName(Number(capability)) ?? capability;
  if (ioctl !== undefined) details.ioctlcmd = ioctlName(Number(ioctl)) ?? ioctl;
  return {
    lsm: 'selinux',
    verdict: 'denied',
    permissive: match[18] === undefined ? null : match[18] === '1',
    perms: perms.includes(' ') ? perms.split(' ') : [perms],
    tclass: match[17] as string,
    source: parseContext(match[15] as string),
    target: parseContext(match[16] as string),
    pid: id(match[2]),
    comm: untrusted(match[3], match[4]),
    path: isPath ? object : null,
    name: isPath ? null : object,
    port: id(port),
    resolvedPath: null,
    details,
  };
}

const SENDER = new RegExp(`^pid=${NUMBER} uid=${NUMBER} auid=${NUMBER} ses=${NUMBER} subj=${CONTEXT}$`);
const SENDER_NAMES = new RegExp(`^UID=${NAME} AUID=${NAME}(?: |$)`);

/** From what the kernel puts before a user message. */
export function usualSender(outer: ByteString, enrichment: ByteString): Process | null {
  const match = SENDER.exec(outer);
  const names = enrichment === '' ? undefined : SENDER_NAMES.exec(enrichment);
  if (!match || names === null) return null;
  return {
    pid: id(match[1]),
    ppid: null,
    uid: id(match[2]),
    gid: null,
    euid: null,
    auid: id(match[3]),
    ses: id(match[4]),
    user: userName(names?.[1]),
    loginUser: userName(names?.[2]),
    tty: null,
    comm: null,
    exe: null,
    cwd: null,
    title: null,
    argv: null,
    contexts: { selinux: match[5] as string },
  };
}

const ONE_VALUE = new RegExp(`^ ?\\w+=${UNTRUSTED}$`);

/** From CWD or AVC_PATH, which hold one path. */
export function usualValue(body: ByteString): string | null {
  const match = ONE_VALUE.exec(body);
  return match && untrusted(match[1], match[2]);
}

const ARGUMENT = new RegExp(String.raw` a(\d+)=${UNTRUSTED}`, 'y');

/** From an EXECVE record that holds every argument whole. */
export function usualArguments(body: ByteString): string[] | null {
  const start = body.indexOf(' ');
  if (start < 0 || !body.startsWith('argc=')) return null;
  const argv: string[] = [];
  for (ARGUMENT.lastIndex = start; ARGUMENT.lastIndex < body.length;) {
    const match = ARGUMENT.exec(body);
    if (!match || Number(match[1]) !== argv.length) return null;
    argv.push(untrusted(match[2], match[3]) ?? '');
  }
  return argv.length === Number(body.slice(5, start)) ? argv : null;
}
