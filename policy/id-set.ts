import type { IdSet, Symbols } from './model.ts';

export const NO_IDS: IdSet = new Uint32Array(0);

export function has(set: IdSet, id: number): boolean {
  let [low, high] = [0, set.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((set[middle] ?? 0) < id) low = middle + 1;
    else high = middle;
  }
  return set[low] === id;
}

export function includesAll(set: IdSet, subset: IdSet): boolean {
  let at = 0;
  for (const id of subset) {
    while (at < set.length && (set[at] ?? 0) < id) at++;
    if (set[at] !== id) return false;
  }
  return true;
}

export function nameOf(symbols: Symbols, id: number): string {
  return symbols.names[id] ?? '';
}

export function sortedNames(symbols: Symbols, ids: Iterable<number>): string[] {
  return Array.from(ids, (id) => nameOf(symbols, id))
    .filter(Boolean)
    .sort();
}

/** Sorts the numbers 0 to `count - 1` into buckets, leaving out those whose bucket is -1. */
export function bucketed(count: number, buckets: number, bucketOf: (item: number) => number): IdSet[] {
  const ends = new Uint32Array(buckets + 1);
  const places = new Int32Array(count);
  for (let item = 0; item < count; item++) {
    const bucket = (places[item] = bucketOf(item));
    if (bucket >= 0) ends[bucket + 1] = (ends[bucket + 1] ?? 0) + 1;
  }
  for (let at = 1; at <= buckets; at++) ends[at] = (ends[at] ?? 0) + (ends[at - 1] ?? 0);
  const items = new Uint32Array(ends[buckets] ?? 0);
  for (let item = 0; item < count; item++) {
    const bucket = places[item] ?? -1;
    if (bucket < 0) continue;
    const place = ends[bucket] ?? 0;
    items[place] = item;
    ends[bucket] = place + 1;
  }
  return Array.from({ length: buckets }, (_, at) => items.subarray(ends[at - 1] ?? 0, ends[at]));
}
