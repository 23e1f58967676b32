// An event is row 0, which also holds its first access decision; each further decision adds a row.
// So a search for denials filters plain columns, and one insert stores an event whole or not at all.
import { UNKNOWN_HOST } from '../schema/event-id.ts';
import type { AuditEvent, KeptEvent } from '../schema/event.ts';
import { signatureOf } from '../schema/signature.ts';
import { messagesOf } from './event-messages.ts';
import {
  CountColumn,
  FlagColumn,
  ListColumn,
  MapColumn,
  NameColumn,
  NativeBlock,
  NumberColumn,
  TextColumn,
} from './native.ts';

/** Stored as JSON in the `extra` column: what cannot, or need not, be read again from the raw lines. */
export type Extra = Pick<KeptEvent, 'changes' | 'gap' | 'origin' | 'warnings'>;

function extraOf({ changes, gap, origin, warnings }: Extra): string {
  const any = changes.length > 0 || warnings.length > 0 || gap !== null || origin !== null;
  return any ? JSON.stringify({ changes, gap, origin, warnings }) : '';
}

const labelOf = (contexts: Record<string, string>): string | undefined =>
  contexts.selinux ?? contexts.apparmor ?? contexts.smack;

/** Further rows repeat the command line, so it is cut there. `raw` has all of it. */
const MAX_REPEATED_COMMAND = 1024;

/** Bits of the `inherited` column: the decision's own record does not give that value. */
export const INHERITED_PID = 1;
export const INHERITED_COMM = 2;

const time = (): NumberColumn => new NumberColumn("DateTime64(3, 'UTC')");
const number = (): NumberColumn => new NumberColumn();
const name = (): NameColumn => new NameColumn();
const names = (): ListColumn => new ListColumn(name());
const text = (): TextColumn => new TextColumn();

/** Gathers events as the rows of one insert. */
export class EventBlock {
  private readonly block: NativeBlock;
  private rows = 0;
  // prettier-ignore
  private readonly columns = {
    time: time(), host: name(), serial: number(), variant: text(), ordinal: new CountColumn(),
    version: new CountColumn(), stored: time(), live: new FlagColumn(),
    types: names(), keys: names(), paths: names(), changes: names(), gap: name(),
    syscall: name(), errno: name(), success: new FlagColumn(), address: name(), socket_port: number(),
    pid: number(), ppid: number(), uid: number(), auid: number(), ses: number(),
    user: name(), login: name(), comm: name(), exe: name(), cmd: name(), cwd: name(),
    subj: name(), objects: names(),
    lsm: name(), verdict: name(), permissive: new FlagColumn(), signature: name(),
    stype: name(), ttype: name(), tclass: name(), perms: names(), scontext: name(), tcontext: name(),
    sunlabeled: name(), tunlabeled: name(), access_pid: number(), access_comm: name(), inherited: new CountColumn(),
    path: text(), name: name(), resolved: name(), port: number(), details: new MapColumn(),
    extra: text(), messages: text(),
  };

  /** `space` has room enough if it is twice the size of the events' text. */
  constructor(space: Buffer) {
    this.block = new NativeBlock('raw', space);
  }

  /** `version` must exceed that of any stored sighting that this one replaces. */
  add(event: AuditEvent, live: boolean, version = event.types.length): void {
    const rows = Math.max(1, event.accesses.length);
    for (let ordinal = 0; ordinal < rows; ordinal++) {
      this.columns.version.add(version);
      this.columns.live.add(live);
      this.addEvent(event, ordinal);
      this.addAccess(event, ordinal);
    }
    this.rows += rows;
  }

  /** Call once, just before the insert. */
  encode(stored = Date.now()): Buffer {
    for (let row = 0; row < this.rows; row++) this.columns.stored.add(stored);
    return this.block.finish(this.columns, this.rows);
  }

  private addEvent(event: AuditEvent, ordinal: number): void {
    const { columns: to } = this;
    const { process, syscall, sockaddr } = event;
    const first = ordinal === 0;
    const command = process?.argv?.join(' ') ?? process?.title;
    to.time.add(event.time ?? 0);
    to.host.add(event.host ?? UNKNOWN_HOST);
    to.serial.add(event.serial);
    to.variant.add(event.variant);
    to.ordinal.add(ordinal);
    to.types.add(event.types);
    to.keys.add(event.keys);
    to.syscall.add(syscall?.name);
    to.errno.add(syscall?.errno);
    to.success.add(syscall?.success);
    to.address.add(sockaddr?.address);
    to.socket_port.add(sockaddr?.port);
    to.pid.add(process?.pid);
    to.ppid.add(process?.ppid);
    to.uid.add(process?.uid);
    to.auid.add(process?.auid);
    to.ses.add(process?.ses);
    to.user.add(process?.user);
    to.login.add(process?.loginUser);
    to.comm.add(process?.comm);
    to.exe.add(process?.exe);
    to.cmd.add(first ? command : command?.slice(0, MAX_REPEATED_COMMAND));
    to.cwd.add(process?.cwd);
    to.subj.add(process && labelOf(process.contexts));
    to.paths.add(first ? event.paths.map((path) => path.name ?? '') : []);
    to.objects.add(first ? event.paths.map((path) => labelOf(path.contexts) ?? '') : []);
    to.changes.add(first ? event.changes.map((change) => change.kind) : []);
    to.gap.add(first ? event.gap?.reason : '');
    to.extra.add(first ? extraOf(event) : '');
    to.messages.add(first ? messagesOf(event, command ?? '') : '');
    this.block.addBulk(first ? event.raw : '');
  }

  private addAccess(event: AuditEvent, ordinal: number): void {
    const { columns: to } = this;
    const access = event.accesses[ordinal];
    to.lsm.add(access?.lsm);
    to.verdict.add(access?.verdict);
    to.permissive.add(access?.permissive);
    to.signature.add(access && signatureOf(access));
    to.stype.add(access?.source?.type);
    to.ttype.add(access?.target?.type);
    to.tclass.add(access?.tclass);
    to.perms.add(access?.perms);
    to.scontext.add(access?.source?.raw);
    to.tcontext.add(access?.target?.raw);
    to.sunlabeled.add(access?.source?.unlabeled);
    to.tunlabeled.add(access?.target?.unlabeled);
    // A USER_AVC names no process of its own, and is then found by that of its sender.
    to.access_pid.add(access && (access.pid ?? event.process?.pid));
    to.access_comm.add(access && (access.comm ?? event.process?.comm));
    to.inherited.add(
      access ? (access.pid === null ? INHERITED_PID : 0) | (access.comm === null ? INHERITED_COMM : 0) : 0,
    );
    to.path.add(access?.path);
    to.name.add(access?.name);
    to.resolved.add(access?.resolvedPath);
    to.port.add(access?.port);
    to.details.add(access?.details);
  }
}
