// Events that a collector makes itself, with no audit record behind them.
import { createHash } from 'node:crypto';
import type { AuditEvent, Gap, Origin } from '../../schema/event.ts';
import { isoTime } from '../../schema/json.ts';
import { printable } from '../../schema/text.ts';
import { blankEvent } from '../normalize/blank.ts';
import type { HostIdentity } from './source.ts';

export const GAP_TYPE = 'AVOCET_GAP';

export function originOf(source: string, host: HostIdentity, facts: Origin['facts'] = {}): Origin {
  return { source, selfReported: false, machineId: host.machineId, bootId: host.bootId, facts };
}

/** Its id follows from the gap's reason, start and detail, so one that is found again is stored once. */
export function gapEvent(host: string, gap: Gap, origin: Origin): AuditEvent {
  const { reason, from, to, lost, detail } = gap;
  const digest = createHash('sha256').update(`${reason} ${detail}`).digest('hex').slice(0, 16);
  const key = { host, time: Math.max(1, Math.round(from)), serial: null, variant: `gap.${digest}` };
  const period = `from=${isoTime(from)} to=${isoTime(to)}`;
  const raw = printable(`type=${GAP_TYPE} reason=${reason} ${period} lost=${lost ?? '?'} ${detail}`);
  return {
    ...blankEvent(key, raw),
    types: [GAP_TYPE],
    gap: { ...gap, from: Math.round(from), to: Math.round(to) },
    origin,
  };
}
