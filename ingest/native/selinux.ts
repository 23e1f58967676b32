// Changes of mode and policy, seen without audit.
import { closeSync, openSync } from 'node:fs';
import { codeOf, messageOf } from '../../schema/errors.ts';
import { originOf } from '../collect/own-event.ts';
import type { Probe, Source, SourceContext, SourceKind, SourceOutput } from '../collect/source.ts';
import { messageEvent } from './message.ts';
import { noticesBetween, readStatus, STATUS_PAGE, type Notice } from './status-page.ts';

const POLL_MS = 250;

export function probeSelinux(page = STATUS_PAGE): Probe {
  try {
    closeSync(openSync(page, 'r'));
    return { usable: true, reason: 'SELinux is on' };
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return { usable: false, reason: 'SELinux is not on' };
    return { usable: false, reason: messageOf(error), fix: "install the collector's policy module" };
  }
}

function pollStatusPage(page: string, onNotice: (notice: Notice) => void): () => void {
  const descriptor = openSync(page, 'r');
  let last = readStatus(descriptor);
  const poll = (): void => {
    const status = readStatus(descriptor);
    if (last && status) noticesBetween(last, status).forEach(onNotice);
    last = status ?? last;
  };
  const timer = setInterval(poll, POLL_MS);
  return () => {
    clearInterval(timer);
    poll();
    closeSync(descriptor);
  };
}

function create({ host, log }: SourceContext, page: string): Source {
  let finish = (): void => undefined;
  let time = 0;
  const reporter = (output: SourceOutput, via: string) => (notice: Notice) => {
    // Never the same twice, so that a flip and its undoing stay in order.
    time = Math.max(time + 1, Date.now());
    const sender = { pid: process.pid, uid: process.getuid?.() ?? 0, context: null };
    const [type, change] =
      'seqno' in notice
        ? (['USER_MAC_POLICY_LOAD', `load_policy lsm=selinux seqno=${notice.seqno}`] as const)
        : (['USER_MAC_STATUS', `setenforce lsm=selinux enforcing=${notice.enforcing}`] as const);
    const message = { type, text: `avc:  op=${change} res=1`, sender, time };
    for (const event of messageEvent(message, host.name, originOf('selinux', host, { via })))
      output.event(event);
  };
  return {
    async start(output) {
      try {
        if (page !== STATUS_PAGE) throw new Error("the status page is not this kernel's");
        finish = (await import('./callbacks.ts')).listenToLibselinux(reporter(output, 'libselinux'));
      } catch (error) {
        log.info(`reading ${page}, since libselinux cannot be used: ${messageOf(error)}`);
        finish = pollStatusPage(page, reporter(output, 'status-page'));
      }
    },
    stop: async () => finish(),
  };
}

export function selinuxSource(page = STATUS_PAGE): SourceKind {
  return {
    name: 'selinux',
    probe: async () => probeSelinux(page),
    create: (context) => create(context, page),
  };
}
