// The embedded engine binds parameters for one statement at a time in the whole process, so a slow search would
// hold up every insert and alert. There, each parameter is written as a literal that no value can get out of.
import type { Param, Sql } from './sql.ts';

/** Quotes, backslashes and all other ASCII punctuation and controls, but for those of paths and contexts. */
const NOT_PLAIN = /[^\w ./:\-\x80-\uffff]/g;

function literal(value: unknown): string {
  if (typeof value === 'string')
    return `'${value.replace(NOT_PLAIN, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`)}'`;
  if (Array.isArray(value)) return `[${value.map(literal).join(',')}]`;
  if (typeof value !== 'number') throw new TypeError(`a ${typeof value} cannot be a parameter`);
  return String(value);
}

const typed = ({ type, value }: Param): string =>
  type === 'String' ? literal(value) : `_CAST(${literal(value)}, '${type}')`;

export function withLiterals({ parts }: Sql): string {
  return parts.map((part) => (typeof part === 'string' ? part : typed(part))).join('');
}
