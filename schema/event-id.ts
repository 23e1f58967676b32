import type { EventKey } from './event.ts';

/** How a host is named in searches and ids when its log does not name it. */
export const UNKNOWN_HOST = 'unknown';

/** `HOST/MILLISECONDS:SERIAL[:VARIANT]`. It spells the key out, so two events can never collide. */
export function eventId({ host, time, serial, variant }: EventKey): string {
  return `${host ?? UNKNOWN_HOST}/${time ?? ''}:${serial ?? ''}${variant ? ':' + variant : ''}`;
}

export function parseEventId(id: string): EventKey | null {
  const match = /^(.+)\/(\d{0,15}):(\d{0,15})(?::([\w.-]+))?$/s.exec(id);
  if (!match) return null;
  const [, host = UNKNOWN_HOST, time, serial, variant = ''] = match;
  return {
    host: host === UNKNOWN_HOST ? null : host,
    time: time ? Number(time) : null,
    serial: serial ? Number(serial) : null,
    variant,
  };
}

/** ClickHouse's DateTime64 ends with the year 2299. */
export const LAST_TIME = Date.UTC(2299, 0, 1);

/** Why a key that arrived from outside cannot be stored, or null if it can. */
export function keyFault({ host, time, serial, variant }: EventKey): string | null {
  if (host !== null && (host === '' || host.length > 255)) return 'its host name is not 1 to 255 characters';
  if (time !== null && !(time > 0 && time < LAST_TIME)) return 'its time is not between 1970 and 2299';
  if (serial !== null && !(serial >= 0 && serial < 1e15)) return 'its serial is out of range';
  if (!/^[\w.-]{0,128}$/.test(variant)) return 'its variant is not up to 128 letters, digits, dots or dashes';
  return null;
}
