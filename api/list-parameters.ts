// Parameters that the lists of alerts, windows and changes share.
import { Type, type TInteger } from 'typebox';
import { UsageError } from '../schema/errors.ts';
import { FILTER, filterOf } from './parameters.ts';

export const PERIOD = { from: FILTER.from, to: FILTER.to };
export const PATTERN = Type.Optional(
  Type.String({ minLength: 1, maxLength: 255, description: '* matches anything' }),
);
export const CURSOR = Type.Optional(
  Type.String({ maxLength: 100, description: 'The `next` of the page before' }),
);

export function limit(usual: number, maximum = 10_000): TInteger {
  return Type.Integer({ minimum: 1, maximum, default: usual });
}

export function periodOf(query: { from?: string; to?: string }): {
  from: number | undefined;
  to: number | undefined;
} {
  const { from, to } = filterOf('events', query);
  return { from, to };
}

/** A comma-separated choice among words. */
export function chosen(
  name: string,
  words: readonly string[],
  text: string | undefined,
): string[] | undefined {
  const given = text?.split(',').map((word) => word.trim());
  const unknown = given?.find((word) => !words.includes(word));
  if (unknown !== undefined)
    throw new UsageError(`no ${name} is "${unknown}"; there are: ${words.join(', ')}`);
  return given;
}
