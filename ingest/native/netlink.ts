// Kernel audit by multicast, which works beside auditd and without it.
import { codeOf, messageOf } from '../../schema/errors.ts';
import type { ByteString } from '../../schema/text.ts';
import type { Source, SourceKind, SourceOutput } from '../collect/source.ts';
import { recordTypeName } from '../tables/names.ts';
import { AuditSocket, whenReadable, type NetlinkMessage } from './libc.ts';

const READLOG_GROUP = 1;
const FIRST_RECORD_TYPE = 1000;
/** Read in one turn, so that the spool is written during a flood too. */
const MAX_BURST = 512;
/** Overruns this close together are one gap. */
const OVERRUN_MS = 2000;

/** As auditd would write it. A line feed in a user's message must not start a record of its own. */
export function auditLine({ type, payload }: NetlinkMessage): ByteString {
  let end = payload.length;
  while (end > 0 && (payload[end - 1] === 0 || payload[end - 1] === 10)) end--;
  const text = payload.toString('latin1', 0, end).replaceAll('\n', ' ');
  return `type=${recordTypeName(type) ?? `UNKNOWN[${type}]`} msg=${text}`;
}

class NetlinkSource implements Source {
  private finish = (): void => undefined;
  /** When the socket was last found empty. */
  private emptied = Date.now();
  private overrun: { from: number; timer: NodeJS.Timeout } | null = null;

  async start(output: SourceOutput): Promise<void> {
    const socket = new AuditSocket(READLOG_GROUP);
    const unwatch = whenReadable(socket.descriptor, () => this.read(socket, output));
    this.finish = () => {
      unwatch();
      this.read(socket, output);
      socket.close();
      this.recordOverrun(output);
    };
  }

  async stop(): Promise<void> {
    this.finish();
  }

  /** It never pauses: the kernel would drop what it left, and count nothing. */
  private read(socket: AuditSocket, output: SourceOutput): void {
    for (let count = 0; count < MAX_BURST; count++) {
      const message = socket.receive();
      if (message === null) return void (this.emptied = Date.now());
      if (message === 'overrun') {
        const record = (): void => this.recordOverrun(output);
        this.overrun ??= { from: this.emptied, timer: setTimeout(record, OVERRUN_MS) };
      } else if (message.type >= FIRST_RECORD_TYPE) output.line(auditLine(message));
    }
  }

  private recordOverrun(output: SourceOutput): void {
    if (!this.overrun) return;
    const { from, timer } = this.overrun;
    clearTimeout(timer);
    this.overrun = null;
    const detail =
      "the audit socket's buffer overflowed (ENOBUFS); auditd's log, if it is read, has those records";
    output.gap({ reason: 'netlink-overrun', from, to: Date.now(), lost: null, detail });
  }
}

export const netlinkSource: SourceKind = {
  name: 'netlink',
  async probe() {
    try {
      new AuditSocket(READLOG_GROUP).close();
      return { usable: true, reason: "the kernel's audit multicast can be joined" };
    } catch (error) {
      const denied = codeOf(error) === 'EPERM' || codeOf(error) === 'EACCES';
      const fix = denied
        ? 'run it from its unit, which has CAP_AUDIT_READ and a domain that may use it'
        : 'boot a kernel that has audit';
      return { usable: false, reason: messageOf(error), fix };
    }
  },
  create: () => new NetlinkSource(),
};
