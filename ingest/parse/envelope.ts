// What syslog, the journal, dmesg and logcat put in front of a message.
import { toText, type ByteString } from '../../schema/text.ts';
import type { LocalStamp } from './clock.ts';
import { parseOffset } from './zone.ts';

export interface Envelope {
  host: string | null;
  /** The program that logged it. */
  tag: string | null;
  local: LocalStamp | null;
  message: ByteString;
  /** The journal knows that an ordinary user sent it, so it relays nothing of the kernel's. */
  unprivileged?: boolean;
}

/** journalctl names the month in the user's language. These are English and the larger Latin-script ones. */
const MONTHS = [
  /^(jan|ene|gen)/,
  /^f..?[bv]/,
  /^m..?r/,
  /^(apr|avr|abr)/,
  /^m[ae][iygj]/,
  /^(jun|juin|giu)/,
  /^(jul|juil|lug)/,
  /^(aug|ao|ago)/,
  /^se[pt]/,
  /^o[cktu]t/,
  /^nov/,
  /^d..?[czs]/,
];
const CLOCK = String.raw`(?<hour>\d\d):(?<minute>\d\d):(?<second>\d\d(?:[.,]\d{1,9})?)(?<zone>Z|[+-]\d\d(?::?\d\d)?| UTC| GMT)?`;
const ISO = String.raw`(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)[T ]${CLOCK}`;
const NAMED = String.raw`(?:[A-Z][a-z]{2} )?(?<month>[A-Za-z\x80-\xff]{3,6})\.? {1,2}(?<day>\d\d?) (?:(?<earlyYear>\d{4}) )?${CLOCK}(?: (?<year>\d{4})(?=\]|$))?`;
const SENDER = String.raw` {1,4}(?:(?<host>[^\s[\]]{0,254}[^\s:[\]]) )?(?:[a-z]{3,8}\.[a-z]{3,7} )?(?<tag>[^\s:[\]]{1,64})(?:\[\d{0,10}\])?: ?`;
const UNTAGGED = String.raw` (?<host>[\w.-]{1,255}) (?:(?<tag>[\w.-]{1,64}) (?=node=|type=))?`;
const PRIORITY = String.raw`^(?:\d{1,6} )?(?:<\d{1,3}>)?`;
const STRUCTURED = String.raw`(?:-|(?:\[(?:[^\]\\]|\\.){0,4096}\]){1,16})`;

const ENVELOPES = [
  String.raw`${PRIORITY}1 (?:${ISO}|-) (?<host>\S{1,255}) (?<tag>\S{1,48}) \S+ \S+ ${STRUCTURED} ?(?:\xef\xbb\xbf)?`,
  String.raw`${PRIORITY}${NAMED}${SENDER}`,
  // logcat: threadtime, time, brief, and Android Studio's
  String.raw`^(?:(?<year>\d{4})-)?(?<month>\d\d)-(?<day>\d\d) ${CLOCK} +(?:(?:\w+ +){2,3}[VDIWEF] |(?:\d+-\d+/\S+ )?[VDIWEF]/).{0,64}?: `,
  String.raw`^(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d) ${CLOCK} +\d+-\d+ +\S+ +\S+ +[VDIWEF] +`,
  String.raw`^[VDIWEF]/.{0,64}?: `,
  String.raw`${PRIORITY}(?:[A-Z][a-z]{2} )?${ISO}(?: [A-Z]{3,5}(?= \S+ \S+:))?${SENDER}`,
  // journalctl -o short-unix and short-monotonic
  String.raw`^(?<epoch>\d{9,10}\.\d{6})${SENDER}`,
  String.raw`^\[ *\d+\.\d+\] (?<host>[^\s:]{1,255}) (?<tag>audit|kernel)(?:\[\d+\])?: `,
  // a relay that writes no tag, or no colon after it
  String.raw`${PRIORITY}${NAMED}${UNTAGGED}`,
  String.raw`${PRIORITY}${ISO}${UNTAGGED}`,
  // dmesg -T, and with ISO times
  String.raw`^\[${NAMED}\] `,
  String.raw`^${ISO} `,
].map((source) => new RegExp(source));

/** dmesg's own prefixes: facility and level, seconds since boot, and the caller's id. */
const KERNEL =
  /^(?:kern *: ?\w+ *: |<\d{1,3}>|\d{1,3},\d+,\d+,[^;\s]*;|\[ *[+\w]*\d[.:]\d+\] ?(?:\[ *[TC]\d+\] ?|[ .-]{0,2}\(\d+\)\[[^\]]{0,40}\] ?)?){1,3}/;
const TIME_HEADER = new RegExp(`^time->${NAMED}`);

function localOf({
  earlyYear,
  year = earlyYear,
  month = '',
  day,
  hour,
  minute,
  second = '',
  zone,
  epoch,
}: Record<string, string | undefined>): LocalStamp | null {
  if (epoch) return { date: [1970, 1, 1], order: 'ymd', ms: Math.floor(Number(epoch) * 1000), offset: 0 };
  const number = Number(month) || MONTHS.findIndex((name) => name.test(month.toLowerCase())) + 1;
  if (!hour || !number) return null;
  const [whole, fraction = ''] = second.split(/[.,]/);
  const ms =
    ((Number(hour) * 60 + Number(minute)) * 60 + Number(whole)) * 1000 +
    Number(fraction.padEnd(3, '0').slice(0, 3));
  return {
    date: [Number(year), number, Number(day)],
    order: 'ymd',
    ms,
    offset: zone ? parseOffset(zone.trim()) : null,
  };
}

/** The local time in ausearch's `time->` line. */
export function timeHeader(line: ByteString): LocalStamp | null {
  const groups = TIME_HEADER.exec(line)?.groups;
  return groups ? localOf(groups) : null;
}

export function withoutKernelPrefix(message: ByteString): ByteString {
  return message.replace(KERNEL, '');
}

/** Null when the line starts with none that is known. */
export function openEnvelope(line: ByteString): Envelope | null {
  for (const pattern of ENVELOPES) {
    const match = pattern.exec(line);
    if (!match) continue;
    const { host, tag } = match.groups ?? {};
    // An ISO time and then "audit: type=…" or "avc: denied" is dmesg, not a sender.
    if (tag === 'avc' || host?.includes('=') || tag?.includes('=')) continue;
    return {
      host: host && host !== '-' ? toText(host).slice(0, 255) : null,
      tag: tag ?? null,
      local: localOf(match.groups ?? {}),
      message: withoutKernelPrefix(line.slice(match[0].length)),
    };
  }
  const message = withoutKernelPrefix(line);
  return message === line ? null : { host: null, tag: 'kernel', local: null, message };
}
