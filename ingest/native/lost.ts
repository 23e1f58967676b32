// The kernel's count of the audit records that it dropped.
import { uptime } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../schema/errors.ts';
import type { Gap } from '../../schema/event.ts';
import type { Source, SourceContext, SourceKind, SourceOutput } from '../collect/source.ts';
import { AuditSocket, LITTLE_ENDIAN, systemError, viewOf } from './libc.ts';

const AUDIT_GET = 1000;
const NLMSG_ERROR = 2;
const POLL_MS = 5000;
const REPLY_TRIES = 200;
/** An unchanged count is saved this often, which bounds the period of a loss found after a restart. */
const SAVE_MS = 60_000;

export interface AuditStatus {
  enabled: boolean;
  /** auditd's, or 0. */
  pid: number;
  backlogLimit: number;
  lost: number;
}

export interface LostCount {
  bootId: string | null;
  lost: number;
  time: number;
}

export async function auditStatus(): Promise<AuditStatus> {
  const socket = new AuditSocket(0);
  try {
    socket.request(AUDIT_GET);
    // A kernel thread sends the reply.
    for (let tries = 0; tries < REPLY_TRIES; tries++) {
      await sleep(5);
      const message = socket.receive();
      if (!message || message === 'overrun') continue;
      const word = (at: number): number => viewOf(message.payload).getUint32(4 * at, LITTLE_ENDIAN);
      if (message.type === NLMSG_ERROR && word(0)) throw systemError('AUDIT_GET', -(word(0) | 0));
      if (message.type === AUDIT_GET)
        return { enabled: word(1) > 0, pid: word(3), backlogLimit: word(5), lost: word(6) };
    }
    throw new Error('the kernel did not answer AUDIT_GET');
  } finally {
    socket.close();
  }
}

/** The count starts from nought at each boot, and when someone resets it. */
export function lossBetween(before: LostCount | undefined, now: LostCount, booted: number): Gap | null {
  const sameBoot = before !== undefined && before.bootId === now.bootId;
  const lost = sameBoot && now.lost >= before.lost ? now.lost - before.lost : now.lost;
  if (lost === 0) return null;
  const detail = `the kernel dropped audit records; its count is now ${now.lost}`;
  return { reason: 'kernel-lost', from: sameBoot ? before.time : booted, to: now.time, lost, detail };
}

function create({ host, log }: SourceContext): Source {
  let timer: NodeJS.Timeout | undefined;
  let polling = Promise.resolve();
  return {
    async start(output: SourceOutput) {
      let last = output.saved as LostCount | undefined;
      let saved = 0;
      const poll = async (): Promise<void> => {
        const now = { bootId: host.bootId, time: Date.now(), lost: (await auditStatus()).lost };
        const gap = lossBetween(last, now, now.time - uptime() * 1000);
        if (gap) output.gap({ ...gap, to: Date.now() });
        if (now.lost !== last?.lost || now.time - saved > SAVE_MS) {
          output.save(now);
          saved = now.time;
        }
        last = now;
      };
      await poll();
      const complain = (error: unknown): void => log.debug(messageOf(error));
      timer = setInterval(() => (polling = poll().catch(complain)), POLL_MS);
    },
    async stop() {
      clearInterval(timer);
      await polling;
    },
  };
}

export const lostSource: SourceKind = {
  name: 'lost',
  probe: () =>
    auditStatus().then(
      ({ lost }) => ({ usable: true, reason: `the kernel has dropped ${lost} audit records since boot` }),
      (error: unknown) => ({
        usable: false,
        reason: messageOf(error),
        fix: 'run with CAP_AUDIT_CONTROL, outside any container',
      }),
    ),
  create,
};
