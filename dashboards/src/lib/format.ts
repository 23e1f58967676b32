import type { Actor } from '../../../schema/mode.ts';
import type { Preferences } from './preferences.ts';

/** Log text with its control and reordering characters spelt out. */
export function visible(text: string): string {
  return text.replace(/[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g, (char) => {
    const code = char.charCodeAt(0);
    return code < 0x80
      ? `\\x${code.toString(16).padStart(2, '0')}`
      : `\\u${code.toString(16).padStart(4, '0')}`;
  });
}

export const number = (count: number): string => count.toLocaleString('en-US');

export const counted = (count: number, noun: string): string =>
  `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

/** `2026-12-18 03:04:23.459`, and `UTC` or an offset. */
export function clockReading(time: number, zone: Preferences['zone']): [reading: string, zone: string] {
  const east = zone === 'utc' ? 0 : -new Date(time).getTimezoneOffset();
  const offset = new Date(Math.abs(east) * 60_000).toISOString().slice(11, 16);
  return [
    new Date(time + east * 60_000).toISOString().slice(0, -1).replace('T', ' '),
    east ? `${east < 0 ? '-' : '+'}${offset}` : 'UTC',
  ];
}

export function duration(ms: number): string {
  if (ms < 1000) return `${ms} ms`;
  if (ms < 60_000) return `${ms / 1000} s`;
  const [size, unit] =
    ms < 3_600_000 ? [60_000, 'min'] : ms < 86_400_000 ? [3_600_000, 'h'] : [86_400_000, 'd'];
  return `${Number((ms / size).toFixed(1))} ${unit}`;
}

export function actorName(actor: Actor | null): string {
  const user = actor?.name ?? (typeof actor?.auid === 'number' ? `login user ${actor.auid}` : null);
  if (!actor?.exe) return user ?? 'not recorded';
  return user ? `${user}, through ${actor.exe}` : actor.exe;
}

export const sentenceCase = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
