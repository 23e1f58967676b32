// An event is row 0, which also holds its first access decision; each further decision adds a row.
// So a search for denials filters plain columns, and one insert stores an event whole or not at all.
import { UNKNOWN_HOST } from '../schema/event-id.ts';
import type { Access, AuditEvent, KeptEvent, Process } from '../schema/event.ts';
import { signatureOf } from '../schema/signature.ts';
import { messagesOf } from './event-messages.ts';
import {
  CountColumn,
  FlagColumn,
  MapColumn,
  NameColumn,
  NamesColumn,
  NumberColumn,
  TextColumn,
} from './native-columns.ts';
import { NativeBlock } from './native.ts';

/** Stored as JSON in the `extra` column: what cannot, or need not, be read again from the raw lines. */
export type Extra = Pick<KeptEvent, 'changes' | 'gap' | 'origin' | 'warnings'>;

function extraOf({ changes, gap, origin, warnings }: Extra): string {
  const any = changes.length > 0 || warnings.length > 0 || gap !== null || origin !== null;
  return any ? JSON.stringify({ changes, gap, origin, warnings }) : '';
}

const labelOf = (contexts: Record<string, string>): string | null =>
  contexts.selinux ?? contexts.apparmor ?? contexts.smack ?? null;

/** Further rows repeat the command line, so it is cut there. `raw` has all of it. */
const MAX_REPEATED_COMMAND = 1024;

/** Bits of the `inherited` column: the decision's own record does not give that value. */
export const INHERITED_PID = 1;
export const INHERITED_COMM = 2;

const time = (): NumberColumn => new NumberColumn("DateTime64(3, 'UTC')");
const number = (): NumberColumn => new NumberColumn();
const name = (): NameColumn => new NameColumn();
const names = (): NamesColumn => new NamesColumn();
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
    const { columns: to } = this;
    const { process, accesses } = event;
    const command = process?.argv?.join(' ') ?? process?.title ?? '';
    this.addOnce(this.rows, event, command);
    for (let ordinal = 0; ordinal === 0 || ordinal < accesses.length; ordinal++) {
      const row = this.rows++;
      to.ordinal.set(row, ordinal);
      to.version.set(row, version);
      to.live.set(row, live);
      to.cmd.set(row, ordinal === 0 ? command : command.slice(0, MAX_REPEATED_COMMAND));
      this.block.addBulk(ordinal === 0 ? event.raw : '');
      this.addEvent(row, event);
      if (process) this.addProcess(row, process);
      if (accesses.length > 0) this.addAccess(row, accesses[ordinal] as Access, process);
    }
  }

  /** Call once, just before the insert. */
  encode(stored = Date.now()): Buffer {
    for (let row = 0; row < this.rows; row++) this.columns.stored.set(row, stored);
    return this.block.finish(this.columns, this.rows);
  }

  /** What only row 0 holds. */
  private addOnce(row: number, event: AuditEvent, command: string): void {
    const { columns: to } = this;
    for (const path of event.paths) {
      to.paths.push(row, path.name);
      to.objects.push(row, labelOf(path.contexts));
    }
    for (const change of event.changes) to.changes.push(row, change.kind);
    if (event.gap) to.gap.set(row, event.gap.reason);
    to.extra.set(row, extraOf(event));
    to.messages.set(row, messagesOf(event, command));
  }

  private addEvent(row: number, event: AuditEvent): void {
    const { columns: to } = this;
    const { syscall, sockaddr } = event;
    to.time.set(row, event.time ?? 0);
    to.host.set(row, event.host ?? UNKNOWN_HOST);
    to.serial.set(row, event.serial);
    to.variant.set(row, event.variant);
    to.types.set(row, event.types);
    to.keys.set(row, event.keys);
    if (syscall) {
      to.syscall.set(row, syscall.name);
      to.errno.set(row, syscall.errno);
      to.success.set(row, syscall.success);
    }
    if (sockaddr) {
      to.address.set(row, sockaddr.address);
      to.socket_port.set(row, sockaddr.port);
    }
  }

  private addProcess(row: number, process: Process): void {
    const { columns: to } = this;
    to.pid.set(row, process.pid);
    to.ppid.set(row, process.ppid);
    to.uid.set(row, process.uid);
    to.auid.set(row, process.auid);
    to.ses.set(row, process.ses);
    to.user.set(row, process.user);
    to.login.set(row, process.loginUser);
    to.comm.set(row, process.comm);
    to.exe.set(row, process.exe);
    to.cwd.set(row, process.cwd);
    to.subj.set(row, labelOf(process.contexts));
  }

  private addAccess(row: number, access: Access, process: Process | null): void {
    const { columns: to } = this;
    const { source, target, pid, comm } = access;
    to.lsm.set(row, access.lsm);
    to.verdict.set(row, access.verdict);
    to.permissive.set(row, access.permissive);
    to.signature.set(row, signatureOf(access));
    to.tclass.set(row, access.tclass);
    to.perms.set(row, access.perms);
    if (source) {
      to.stype.set(row, source.type);
      to.scontext.set(row, source.raw);
      to.sunlabeled.set(row, source.unlabeled);
    }
    if (target) {
      to.ttype.set(row, target.type);
      to.tcontext.set(row, target.raw);
      to.tunlabeled.set(row, target.unlabeled);
    }
    // A USER_AVC names no process of its own, and is then found by that of its sender.
    to.access_pid.set(row, pid ?? process?.pid ?? null);
    to.access_comm.set(row, comm ?? process?.comm ?? null);
    to.inherited.set(row, (pid === null ? INHERITED_PID : 0) | (comm === null ? INHERITED_COMM : 0));
    to.path.set(row, access.path);
    to.name.set(row, access.name);
    to.resolved.set(row, access.resolvedPath);
    to.port.set(row, access.port);
    to.details.set(row, access.details);
  }
}
