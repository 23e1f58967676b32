import { UsageError } from './errors.ts';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNITS: Record<string, number> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR, d: DAY, w: 7 * DAY };
const DURATION = /^(\d+(?:\.\d+)?) ?(ms|[smhdw])$/;
const ISO = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;

/** `90s`, `24h`, `7d`, in milliseconds. */
export function parseDuration(text: string): number {
  const [, amount, unit = ''] = DURATION.exec(text.trim()) ?? [];
  if (!amount) throw new UsageError(`"${text}" is not a duration; write it as 30s, 15m, 24h, 7d or 2w`);
  return Math.round(Number(amount) * (UNITS[unit] ?? 1));
}

/** An ISO 8601 time (UTC unless it has an offset), `now`, or a duration meaning that long ago. */
export function parseTime(text: string, now = Date.now()): number {
  const trimmed = text.trim();
  if (trimmed === 'now') return now;
  const ago = trimmed.replace(/^now-/, '');
  if (DURATION.test(ago)) return now - parseDuration(ago);
  const [, date, clock = '00:00', zone = 'Z'] = ISO.exec(trimmed) ?? [];
  const time = Date.parse(`${date}T${clock}${zone.length === 3 ? zone + ':00' : zone.toUpperCase()}`);
  // Date.parse reads 30 February as a day in March.
  if (Number.isNaN(time) || new Date(`${date}`).toISOString().slice(0, 10) !== date) {
    throw new UsageError(`"${text}" is not a time; write it as 2026-12-18T03:04:00Z, 2026-12-18 or 24h`);
  }
  return time;
}
