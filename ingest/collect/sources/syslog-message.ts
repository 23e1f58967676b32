// Syslog on the wire: the framing of RFC 6587, and the headers of RFC 5424 and RFC 3164.
import type { ByteString } from '../../../schema/text.ts';
import { DAY } from '../../../schema/time.ts';

/** A longer message is passed on in pieces. */
export const MAX_MESSAGE_BYTES = 128 << 10;

const PRIORITY = /^<\d{1,3}>/;
const COUNTED = /^([1-9]\d{0,5}) </;
const RFC_5424 =
  /^1 (\S+) (\S+) (\S+) (\S+) \S+ (?:-|(?:\[(?:[^\]"]|"(?:[^"\\]|\\.)*")*\])+)(?: (?:\xef\xbb\xbf)?|$)/;
const RFC_3164 = /^([A-Z][a-z]{2}) {1,2}(\d\d?) (\d\d):(\d\d):(\d\d)(?:\.\d+)? /;
const ISO = /^\d{4}-\d\d-\d\dT\S+ /;
const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';
/** Where a host name should be, a tag or a record instead. */
const NO_HOST = /^(\S*[:=\]]\s|\S*=|\S*$)/;

/** Splits a TCP stream into messages, whether they are counted or end with a line feed. */
export function splitFrames(text: ByteString): { messages: ByteString[]; rest: ByteString } {
  const messages: ByteString[] = [];
  let at = 0;
  for (;;) {
    const [head, count] = COUNTED.exec(text.slice(at, at + 9)) ?? [];
    const counted = head !== undefined && Number(count) <= MAX_MESSAGE_BYTES;
    const start = counted ? at + head.length - 1 : at;
    let end = counted ? start + Number(count) : text.indexOf('\n', at) + 1 || Infinity;
    end = Math.min(end, start + MAX_MESSAGE_BYTES);
    if (end > text.length) return { messages, rest: text.slice(at) };
    messages.push(text.slice(start, end));
    at = end;
  }
}

/** RFC 3164 gives no year and no zone: this machine's zone, and the latest year that is not in the future. */
function oldStyleTime([, month = '', ...numbers]: string[], now: number): number {
  const [day, hour, minute, second] = numbers.map(Number);
  const thisYear = new Date(now).getFullYear();
  const times = [thisYear + 1, thisYear, thisYear - 1].map((year) =>
    new Date(year, MONTHS.indexOf(month) / 3, day, hour, minute, second).getTime(),
  );
  return times.find((time) => time <= now + 2 * DAY) ?? now;
}

/** The message as a line of a syslog file: `TIME HOST TAG: TEXT`. Empty if there is none. */
export function syslogLine(message: ByteString, peer: string, now: number): ByteString {
  let end = message.length;
  while (end > 0 && '\n\r\0'.includes(message.charAt(end - 1))) end--;
  // A line feed inside a message must not start a record of its own.
  const text = message.slice(0, end).replace(PRIORITY, '').replaceAll('\n', ' ');

  const modern = RFC_5424.exec(text);
  if (modern) {
    const [header, time, host, program, pid] = modern;
    const tag = `${program === '-' ? 'syslog' : program}${/^\d+$/.test(pid ?? '') ? `[${pid}]` : ''}`;
    const when = time === '-' ? new Date(now).toISOString() : time;
    return `${when} ${host === '-' ? peer : host} ${tag}: ${text.slice(header.length)}`;
  }
  const old = RFC_3164.exec(text);
  const stamp = old && MONTHS.includes(old[1] ?? '') ? old[0] : ISO.exec(text)?.[0];
  if (!stamp) return text;
  const rest = text.slice(stamp.length);
  const when = old ? `${new Date(oldStyleTime(old, now)).toISOString()} ` : stamp;
  return when + (NO_HOST.test(rest) ? `${peer} ` : '') + rest;
}
