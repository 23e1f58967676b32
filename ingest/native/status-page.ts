// /sys/fs/selinux/status, for hosts without libselinux.
import { readSync } from 'node:fs';

export const STATUS_PAGE = '/sys/fs/selinux/status';

export interface Status {
  /** Rises by two at each change, and is odd during one. */
  sequence: number;
  enforcing: number;
  policyload: number;
}

export type Notice = { enforcing: number } | { seqno: number };

const MAX_NOTICES = 1000;

/** Null if it was changing at every try. */
export function readStatus(descriptor: number): Status | null {
  const [first, second] = [new Uint32Array(5), new Uint32Array(5)];
  for (let tries = 0; tries < 10; tries++) {
    for (const words of [first, second]) readSync(descriptor, words, 0, words.byteLength, 0);
    const [, sequence = 1, enforcing = 0, policyload = 0] = first;
    if (sequence % 2 === 0 && sequence === second[1]) return { sequence, enforcing, policyload };
  }
  return null;
}

/** What must have happened between two reads. Changes that are not policy loads are flips of the mode. */
export function noticesBetween(before: Status, after: Status): Notice[] {
  const changes = Math.min(MAX_NOTICES, (after.sequence - before.sequence) >>> 1);
  const flipped = Number(after.enforcing !== before.enforcing);
  // Before Linux 6.10 `policyload` reads 0 until it first changes, so its rise can overstate the loads.
  const loads = Math.max(0, Math.min(after.policyload - before.policyload, changes - flipped));
  const rest = changes - loads;
  const flips = rest % 2 === flipped ? rest : Math.max(flipped, rest - 1);
  return [
    ...Array.from({ length: flips }, (_, at) => ({ enforcing: (before.enforcing + at + 1) % 2 })),
    ...Array.from({ length: loads }, (_, at) => ({ seqno: after.policyload - loads + at + 1 })),
  ];
}
