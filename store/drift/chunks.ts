/** Keeps a statement's parameters well under the engine's limit on query size. */
const KEYS_PER_QUERY = 2000;

/** Runs a query for a long list of keys, a part at a time. */
export async function inChunks<Row>(
  keys: Iterable<string>,
  query: (some: string[]) => Promise<Row[]>,
): Promise<Row[]> {
  const all = [...new Set(keys)];
  const parts: Row[][] = [];
  for (let at = 0; at < all.length; at += KEYS_PER_QUERY)
    parts.push(await query(all.slice(at, at + KEYS_PER_QUERY)));
  return parts.flat();
}
