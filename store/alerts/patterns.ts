// Patterns for host, rule and type names, in which `*` matches anything.
import { sql, type Sql } from '../sql.ts';

export function matching(column: Sql, pattern: string): Sql {
  return sql`${column} LIKE ${pattern.replace(/[%_\\]/g, '\\$&').replaceAll('*', '%')}`;
}

/** No regular expression, so that no pattern is slow. */
export function matches(name: string, pattern: string): boolean {
  const [head = '', ...rest] = pattern.split('*');
  const tail = rest.pop();
  if (tail === undefined) return name === head;
  if (!name.startsWith(head)) return false;
  let at = head.length;
  for (const piece of rest) {
    const found = name.indexOf(piece, at);
    if (found < 0) return false;
    at = found + piece.length;
  }
  return name.length - tail.length >= at && name.endsWith(tail);
}

/** A pattern as a value of the search language. */
export function searchPattern(pattern: string): string {
  return /^[\w*][\w.*-]*$/.test(pattern) ? pattern : `"${pattern.replace(/["\\]/g, '\\$&')}"`;
}
