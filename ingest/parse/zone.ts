import { UsageError } from '../../schema/errors.ts';
import { DAY, MINUTE } from '../../schema/time.ts';

/** Turns a wall-clock reading, given as if it were UTC, into the real time. */
export type Zone = (wall: number) => number;

/** Milliseconds east of UTC for `Z`, `+02`, `+0200` or `+02:00`. */
export function parseOffset(text: string): number | null {
  if (/^(Z|UTC|GMT)$/i.test(text)) return 0;
  const [, sign, hours, minutes = '0'] = /^([+-])([01]?\d):?([0-5]\d)?$/.exec(text) ?? [];
  return sign ? (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * MINUTE : null;
}

export function zoneNamed(name: string): Zone {
  const fixed = parseOffset(name);
  if (fixed !== null) return (wall) => wall - fixed;
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  } catch {
    throw new UsageError(`"${name}" is not a time zone; write it as Europe/Paris or +02:00`);
  }
  const offsetAt = (time: number): number =>
    parseOffset(/GMT([+-]\d+:\d+)/.exec(format.format(time))?.[1] ?? 'Z') ?? 0;
  let last = { slot: NaN, offset: 0 };
  return (wall) => {
    const slot = Math.floor(wall / (15 * MINUTE));
    if (slot !== last.slot) {
      // Of an hour that happens twice, the first is taken.
      const before = offsetAt(wall - DAY);
      last = { slot, offset: offsetAt(wall - before) === before ? before : offsetAt(wall + DAY) };
    }
    return wall - last.offset;
  };
}
