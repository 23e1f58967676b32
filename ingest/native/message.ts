// A libselinux message becomes the record that a daemon would have sent to audit for it, with no serial.
import { randomBytes } from 'node:crypto';
import { eventId } from '../../schema/event-id.ts';
import type { AuditEvent, Origin } from '../../schema/event.ts';
import type { ByteString } from '../../schema/text.ts';
import { LogParser } from '../parser.ts';
import type { Peer } from './libc.ts';

export type MessageType = 'USER_AVC' | 'USER_MAC_POLICY_LOAD' | 'USER_MAC_STATUS';

export interface Message {
  type: MessageType;
  text: ByteString;
  sender: Peer;
  time: number;
}

const RUN = randomBytes(6).toString('hex');
let count = 0;

export function messageEvent(
  { type, text, sender, time }: Message,
  host: string,
  origin: Origin,
): AuditEvent[] {
  const subject = sender.context ? ` subj=${sender.context.replace(/[\0- '"\x7f]/g, '_')}` : '';
  // The text can neither end its record nor pass for auditd's enrichment.
  const quoted = text.replace(/[\0-\x1f]/g, ' ').trim();
  const parser = new LogParser({ host });
  parser.push(
    `type=${type} msg=audit(${(time / 1000).toFixed(3)}:0): pid=${sender.pid} uid=${sender.uid}${subject} msg='${quoted}'`,
  );
  parser.flush();
  return parser.take().map((event) => {
    // Padded, so that messages of one millisecond keep their order.
    const key = { host, time, serial: null, variant: `${RUN}.${String(++count).padStart(10, '0')}` };
    return { ...event, ...key, id: eventId(key), origin };
  });
}
