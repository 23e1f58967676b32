// Records with no audit stamp: the journal's text, Android's, bare `avc:` lines and damaged ones.
import { createRequire } from 'node:module';
import type { AuditRecord } from './record.ts';

const FOLLOWS_SYSCALL =
  /^(EXECVE|CWD|PATH|SOCKADDR|SOCKETCALL|PROCTITLE|BPRM_FCAPS|CAPSET|MMAP|OBJ_PID|FD_PAIR|IPC|OPENAT2|KERN_MODULE|MAC_\w+_CONTEXTS)$/;
const MAX_GROUP = 256;
const MAX_COUNTED = 50_000;

const pidOf = (record: AuditRecord): string | undefined => /(?:^| )pid=(\d+)/.exec(record.body)?.[1];

/** With no serial to go by, an event is what the kernel logs in a row: its own records, SYSCALL, then the rest. */
export class Grouper {
  private group: AuditRecord[] = [];
  private hasSyscall = false;
  private pushedAt = 0;

  constructor(private readonly emit: (records: AuditRecord[]) => void) {}

  add(record: AuditRecord, pushedAt: number): void {
    if (record.type === 'EOE') return this.closeBefore(Infinity);
    const [first] = this.group;
    if (first && !this.joins(first, record)) this.closeBefore(Infinity);
    if (this.group.length === 0) this.pushedAt = pushedAt;
    this.group.push(record);
    if (record.type === 'SYSCALL') this.hasSyscall = true;
  }

  closeBefore(time: number): void {
    if (this.group.length === 0 || this.pushedAt > time) return;
    const { group, hasSyscall } = this;
    this.group = [];
    this.hasSyscall = false;
    if (hasSyscall) this.emit(group);
    else for (const record of group) this.emit([record]);
  }

  private joins(first: AuditRecord, record: AuditRecord): boolean {
    const apart = Math.abs((record.time ?? 0) - (first.time ?? 0));
    if (
      record.host !== first.host ||
      record.serial !== first.serial ||
      apart >= 1000 ||
      this.group.length >= MAX_GROUP
    )
      return false;
    if (this.hasSyscall) return FOLLOWS_SYSCALL.test(record.type) && this.group.at(-1)?.type !== 'PROCTITLE';
    if (
      [first, record].some(
        ({ type, body }) => type === 'DAMAGED' || body.endsWith("'") || FOLLOWS_SYSCALL.test(type),
      )
    )
      return false;
    const pid = pidOf(first);
    return pid === undefined
      ? record.type === 'SYSCALL' || record.type === first.type
      : pid === pidOf(record);
  }
}

/** Names an unstamped event by its content and by how many like it came before, so a second import gives the same names. */
export class Variants {
  private readonly counts = new Map<string, number>();
  /** Rises whenever the counts are forgotten, which keeps memory bounded and names distinct. */
  private era = 0;
  // Loaded on first use: most logs never need it, and it slows every start.
  private crypto: typeof import('node:crypto') | undefined;

  next(content: string): string {
    this.crypto ??= createRequire(import.meta.url)('node:crypto') as typeof import('node:crypto');
    const digest = this.crypto.createHash('sha256').update(content).digest().toString('hex', 0, 10);
    if (this.counts.size >= MAX_COUNTED) {
      this.counts.clear();
      this.era++;
    }
    const count = this.counts.get(digest) ?? 0;
    this.counts.set(digest, count + 1);
    return this.era ? `${digest}.${count}.${this.era}` : `${digest}.${count}`;
  }
}
