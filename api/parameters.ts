import { Type, type TObject, type TProperties } from 'typebox';
import { UsageError } from '../schema/errors.ts';
import { parseTime } from '../schema/time.ts';
import type { Filter } from '../store/filter.ts';
import type { Scope } from '../store/query/fields.ts';

export const SCOPES: readonly Scope[] = ['denials', 'events'];

/** A query string or body that refuses what it does not know. */
export function only<Properties extends TProperties>(properties: Properties): TObject<Properties> {
  return Type.Object(properties, { additionalProperties: false });
}

const TIME = 'ISO 8601, or a duration such as 24h, meaning that long ago';

export const FILTER = {
  q: Type.Optional(Type.String({ description: 'The search query; empty matches all' })),
  from: Type.Optional(Type.String({ description: `Start, included: ${TIME}` })),
  to: Type.Optional(Type.String({ description: `End, left out: ${TIME}` })),
};

export const ORDER = Type.Optional(
  Type.Enum(['asc', 'desc'], { description: 'By time; newest first by default' }),
);

export function filterOf(scope: Scope, query: { q?: string; from?: string; to?: string }): Filter {
  const now = Date.now();
  const [from, to] = [query.from, query.to].map((text) => (text ? parseTime(text, now) : undefined));
  if (from !== undefined && to !== undefined && from > to)
    throw new UsageError('the period ends before it starts');
  return { scope, q: query.q ?? '', from, to };
}
