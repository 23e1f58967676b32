// Records with no audit stamp: the journal's text, Android's, bare `avc:` lines and damaged ones.
import { DAMAGED } from '../../schema/event.ts';
import { digestOf } from './digest.ts';
import type { AuditRecord } from './record.ts';

const FOLLOWS_SYSCALL =
  /^(EXECVE|CWD|PATH|SOCKADDR|SOCKETCALL|PROCTITLE|BPRM_FCAPS|CAPSET|MMAP|OBJ_PID|FD_PAIR|IPC|OPENAT2|KERN_MODULE|MAC_\w+_CONTEXTS)$/;
const MAX_GROUP = 256;
const MAX_COUNTED = 50_000;

const pidOf = (record: AuditRecord): string | undefined => /(?:^| )pid=(\d+)/.exec(record.body)?.[1];

/**
 * With no stamp to go by, an event is one record, then the SYSCALL of the same process and its parts. Each
 * decision starts an event of its own, so it has the same id in a whole log and in what grep picked out of it.
 */
export class Grouper {
  private group: AuditRecord[] = [];
  private pushedAt = 0;

  constructor(private readonly emit: (records: AuditRecord[]) => void) {}

  add(record: AuditRecord, pushedAt: number): void {
    if (!this.joins(record)) this.closeBefore(Infinity);
    if (record.type === 'EOE') return;
    if (this.group.length === 0) this.pushedAt = pushedAt;
    this.group.push(record);
  }

  closeBefore(time: number): void {
    if (this.group.length > 0 && this.pushedAt <= time) this.emit(this.group.splice(0));
  }

  private joins(record: AuditRecord): boolean {
    const [first, second] = this.group;
    if (!first || this.group.length >= MAX_GROUP) return false;
    const apart = Math.abs((record.time ?? 0) - (first.time ?? 0));
    if (record.host !== first.host || record.serial !== first.serial || apart >= 1000) return false;
    if (first.type === 'SYSCALL' || second)
      return FOLLOWS_SYSCALL.test(record.type) && this.group.at(-1)?.type !== 'PROCTITLE';
    const duringCall =
      first.type !== DAMAGED && !first.body.endsWith("'") && !FOLLOWS_SYSCALL.test(first.type);
    return duringCall && record.type === 'SYSCALL' && (pidOf(first) ?? pidOf(record)) === pidOf(record);
  }
}

/** Names an unstamped event by its content and by how many like it came before, so a second import gives the same names. */
export class Variants {
  private readonly counts = new Map<string, number>();
  /** Rises whenever the counts are forgotten, which keeps memory bounded and names distinct. */
  private era = 0;

  next(content: string): string {
    const digest = digestOf(content);
    if (this.counts.size >= MAX_COUNTED) {
      this.counts.clear();
      this.era++;
    }
    const count = this.counts.get(digest) ?? 0;
    this.counts.set(digest, count + 1);
    return this.era ? `${digest}.${count}.${this.era}` : `${digest}.${count}`;
  }
}
