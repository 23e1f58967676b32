import { sql, trusted, type Sql } from '../sql.ts';
import type { Source } from './fields.ts';

export const likePattern = (pieces: string[]): string =>
  pieces.map((piece) => piece.replace(/[%_\\]/g, '\\$&')).join('%');

/** `test` is given the value, or each value of a list. */
export function each({ kind, column }: Source, test: (value: Sql) => Sql): Sql {
  return kind === 'list' ? sql`arrayExists(x -> ${test(sql`x`)}, ${trusted(column)})` : test(trusted(column));
}
