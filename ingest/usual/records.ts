// The bodies of usual records, field by field in the kernel's order. Each reader gives null for any other layout.
import type { Access } from '../../schema/event.ts';
import type { Usual } from '../parse/record.ts';
import { capabilityName, errnoName } from '../tables/names.ts';
import { literal, type Cursor, type Literal } from './cursor.ts';
import * as spans from './spans.ts';

export type Reader = (cursor: Cursor) => Usual | null;

// prettier-ignore
const NAMES = [
  'syscall', 'per', 'exit', 'a0', 'a1', 'a2', 'a3', 'items', 'ppid', 'pid', 'auid', 'uid', 'ses', 'comm', 'name', 'path',
  'inode', 'ino', 'dev', 'src', 'dest', 'capability', 'ioctlcmd',
] as const;

/** Each with the space before it and the `=` after. */
const FIELD = Object.fromEntries(NAMES.map((name) => [name, literal(` ${name}=`)])) as Record<
  (typeof NAMES)[number],
  Literal
>;
const SPACE = literal(' ');
const [ARCH, ITEM, PID] = [literal('arch='), literal('item='), literal('pid=')];
const [SUCCEEDED, FAILED] = [literal(' success=yes'), literal(' success=no')];
const [NEGATIVE_EXIT, NEGATIVE_INODE] = [literal(' exit=-'), literal(' ino=-')];
const [TTY, NO_TTY] = [literal('tty='), literal('(none)')];
const [DENIED, FOR_PID] = [literal('avc:  denied  { '), literal(' } for  pid=')];
const TWO_SPACES = literal('  ');
const UNUSED_ARGUMENTS = [FIELD.a0, FIELD.a1, FIELD.a2, FIELD.a3, FIELD.items];

const call: Reader = (cursor) => {
  cursor.expect(ARCH);
  const architecture = cursor.word(spans.ARCHES);
  const number = cursor.id(FIELD.syscall);
  if (cursor.sees(FIELD.per)) cursor.skip(FIELD.per);
  const success = cursor.take(SUCCEEDED);
  if (!success) cursor.expect(FAILED);
  const exit = cursor.sees(NEGATIVE_EXIT) ? -cursor.number(NEGATIVE_EXIT) : cursor.number(FIELD.exit);
  for (const field of UNUSED_ARGUMENTS) cursor.skip(field);
  const ppid = cursor.id(FIELD.ppid);
  const pid = cursor.id(FIELD.pid);
  const ids = cursor.before('tty=', spans.USER_IDS);
  cursor.expect(TTY);
  const tty = cursor.take(NO_TTY) ? null : cursor.word(spans.WORDS);
  const ses = cursor.sees(FIELD.ses) ? cursor.id(FIELD.ses) : null;
  const program = cursor.rest(spans.PROGRAMS);
  const names = cursor.enrichment(spans.USER_NAMES);
  if (cursor.failed || number === null) return null;
  const value = {
    // prettier-ignore
    process: {
      pid, ppid, uid: ids.uid, gid: ids.gid, euid: ids.euid, auid: ids.auid, ses,
      user: names && names.user, loginUser: names && names.loginUser, tty,
      comm: program.comm, exe: program.exe, cwd: null, title: null, argv: null, contexts: program.contexts,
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
    keys: program.keys,
  };
  return { kind: 'call', value };
};

const pathItem: Reader = (cursor) => {
  cursor.skip(ITEM);
  cursor.expect(FIELD.name);
  const name = cursor.word(spans.PATHS);
  const inode = cursor.digits(FIELD.inode);
  const object = cursor.rest(spans.OBJECTS);
  cursor.enrichment(spans.USER_NAMES);
  if (cursor.failed) return null;
  return {
    kind: 'item',
    value: { name, nametype: object.nametype, inode, dev: object.dev, contexts: object.contexts },
  };
};

/** Old kernels printed it with a sign. */
const inodeOf = (cursor: Cursor): string =>
  cursor.sees(NEGATIVE_INODE) ? '-' + cursor.digits(NEGATIVE_INODE) : cursor.digits(FIELD.ino);

const denial: Reader = (cursor) => {
  cursor.expect(DENIED);
  const perms = cursor.before(' }', spans.PERMISSIONS);
  const pid = cursor.id(FOR_PID);
  cursor.expect(FIELD.comm);
  const comm = cursor.word(spans.COMMANDS);
  const path = cursor.take(FIELD.path) ? (cursor.quoted() ?? cursor.word(spans.PATHS)) : null;
  const name = cursor.take(FIELD.name) ? cursor.word(spans.PATHS) : null;
  const details: Access['details'] = cursor.take(FIELD.dev)
    ? { dev: cursor.word(spans.DEVICES), ino: inodeOf(cursor) }
    : {};
  if (cursor.failed) return null;
  let port: number | null = null;
  if (cursor.sees(FIELD.src)) port = Number((details.src = cursor.digits(FIELD.src)));
  else if (cursor.sees(FIELD.dest) && !perms.some((perm) => perm.includes('bind')))
    port = Number((details.dest = cursor.digits(FIELD.dest)));
  else if (cursor.take(FIELD.ioctlcmd)) details.ioctlcmd = cursor.word(spans.IOCTLS);
  else if (cursor.sees(FIELD.capability)) {
    const number = cursor.digits(FIELD.capability);
    details.capability = capabilityName(Number(number)) ?? number;
    // The kernel leaves two spaces after it.
    if (cursor.sees(TWO_SPACES)) cursor.take(SPACE);
  }
  const decision = cursor.rest(spans.DECISIONS);
  cursor.enrichment(spans.USER_NAMES);
  if (cursor.failed || (port !== null && port > 0xffff)) return null;
  const { permissive, tclass, source, target } = decision;
  return {
    kind: 'denial',
    // prettier-ignore
    value: {
      lsm: 'selinux', verdict: 'denied', permissive, perms, tclass, source, target,
      pid, comm, path, name, port, resolvedPath: null, details,
    },
  };
};

/** What a program sent to the kernel, behind the kernel's word on who sent it. */
const message: Reader = (cursor) => {
  const pid = cursor.id(PID);
  const uid = cursor.id(FIELD.uid);
  const auid = cursor.id(FIELD.auid);
  const ses = cursor.id(FIELD.ses);
  const sent = cursor.rest(spans.MESSAGES);
  const names = cursor.enrichment(spans.USER_NAMES);
  if (cursor.failed) return null;
  const value = {
    text: sent.text,
    decoded: sent.decoded,
    // prettier-ignore
    process: {
      pid, ppid: null, uid, gid: null, euid: null, auid, ses, user: names && names.user,
      loginUser: names && names.loginUser, tty: null,
      comm: null, exe: sent.exe, cwd: null, title: null, argv: null, contexts: sent.contexts,
    },
  };
  return { kind: 'message', value };
};

/** For a record that holds one path. Old kernels put a space before it. */
function onePath(kind: 'cwd' | 'path'): Reader {
  const field = literal(`${kind}=`);
  return (cursor) => {
    cursor.take(SPACE);
    cursor.expect(field);
    const value = (kind === 'path' ? cursor.quoted() : null) ?? cursor.word(spans.PATHS);
    cursor.enrichment(spans.USER_NAMES);
    return cursor.failed ? null : { kind, value };
  };
}

const title: Reader = (cursor) => {
  const value = cursor.rest(spans.TITLES);
  cursor.enrichment(spans.USER_NAMES);
  return cursor.failed ? null : { kind: 'title', value };
};

const execve: Reader = (cursor) => {
  const value = cursor.rest(spans.ARGUMENTS);
  cursor.enrichment(spans.USER_NAMES);
  return cursor.failed ? null : { kind: 'arguments', value };
};

const socket: Reader = (cursor) => {
  const meaning = cursor.rest(spans.SOCKETS);
  cursor.enrichment(spans.SOCKET_NAMES);
  return cursor.failed ? null : meaning;
};

function note(type: string): Reader {
  const notes = spans.notesOf(type);
  return (cursor) => {
    const hasPid = cursor.sees(PID);
    // An error keeps its whole text.
    if (hasPid && type === 'SELINUX_ERR') return null;
    if (hasPid) cursor.number(PID);
    const value = cursor.rest(notes);
    cursor.enrichment(spans.USER_NAMES);
    return cursor.failed
      ? null
      : { kind: 'note', value: hasPid && !value.actor ? { ...value, actor: true } : value };
  };
}

/** Records that the kernel adds to a system call's, and that hold no decision. */
const NOTE_TYPES =
  /^(BPF|BPRM_FCAPS|CAPSET|CONFIG_CHANGE|EVENT_LISTENER|FD_PAIR|LOGIN|MMAP|NETFILTER_CFG|SELINUX_ERR)$/;

const READERS = new Map<string, Reader>([
  ['SYSCALL', call],
  ['PATH', pathItem],
  ['AVC', denial],
  ['CWD', onePath('cwd')],
  ['AVC_PATH', onePath('path')],
  ['PROCTITLE', title],
  ['EXECVE', execve],
  ['SOCKADDR', socket],
]);

/** User messages that can be neither a decision nor an error of SELinux's. */
const MESSAGE_TYPES = /^(USER_(?!AVC|SELINUX_ERR)|(CRED|CRYPTO|SERVICE|SYSTEM|ADD|DEL|GRP|VIRT)_)(?!.*_ERR$)/;

export function readerFor(type: string): Reader | null {
  if (NOTE_TYPES.test(type)) return note(type);
  return READERS.get(type) ?? (MESSAGE_TYPES.test(type) ? message : null);
}
