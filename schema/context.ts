import { LRUCache } from 'lru-cache';
import { interned } from './text.ts';

/** Inclusive. The policy defines the names and their order, so a span is not expanded. */
export interface CategorySpan {
  first: string;
  last: string;
}

export interface Level {
  sensitivity: string;
  categories: CategorySpan[];
}

/** A security label. One that is not `user:role:type[:range]` has only `raw`, and the same as its `type`. */
export interface Context {
  raw: string;
  user: string | null;
  role: string | null;
  type: string | null;
  range: string | null;
  /** Null when there is no range, or mcstrans has translated it. */
  low: Level | null;
  high: Level | null;
  /** The unlabeled context that the kernel showed, when `raw` came from `srawcon` or `trawcon`. */
  unlabeled: string | null;
}

const CONTEXT = /^([^:\s]+):([^:\s]+):([^:\s]+)(?::(.+))?$/s;
const LEVEL = /^(s\d+)(?::(c\d+(?:[.,]c\d+)*))?$/;

function parseLevel(text: string): Level | null {
  const [, sensitivity, categories] = LEVEL.exec(text) ?? [];
  if (!sensitivity) return null;
  return {
    sensitivity,
    categories: (categories?.split(',') ?? []).map((span) => {
      const [first = '', last = first] = span.split('.');
      return { first, last };
    }),
  };
}

/** A label of an LSM that gives it no inner structure, such as an AppArmor profile. */
export function plainLabel(raw: string): Context {
  return { raw, user: null, role: null, type: raw, range: null, low: null, high: null, unlabeled: null };
}

function parse(raw: string): Context {
  const [, user, role = '', type = '', range = null] = CONTEXT.exec(raw) ?? [];
  if (!user) return plainLabel(raw);
  const [lowText = '', highText = lowText, extra] = range?.split('-') ?? [];
  const low = parseLevel(lowText);
  const high = parseLevel(highText);
  const whole = low !== null && high !== null && extra === undefined;
  return {
    raw,
    user,
    role,
    type: interned(type),
    range,
    low: whole ? low : null,
    high: whole ? high : null,
    unlabeled: null,
  };
}

const cache = new LRUCache<string, Context>({
  max: 10_000,
  maxSize: 4 << 20,
  sizeCalculation: (_context, raw) => raw.length + 1,
});

/** The result is shared between callers: do not change it. */
export function parseContext(raw: string): Context {
  let context = cache.get(raw);
  if (!context) {
    context = parse(interned(raw));
    cache.set(context.raw, context);
  }
  return context;
}
