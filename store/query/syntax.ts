import { UsageError } from '../../schema/errors.ts';

export const MAX_QUERY_LENGTH = 16_384;
export const MAX_DEPTH = 32;
export const MAX_TERMS = 1000;
/** Each is looked for in every column. */
export const MAX_FREE_TEXT = 64;

export class QueryError extends UsageError {
  /** `position` counts characters from 0. */
  constructor(
    readonly reason: string,
    readonly position: number,
    readonly length: number,
    readonly suggestion: string,
  ) {
    super(`${reason} at position ${position + 1}; ${suggestion}`);
  }
}

export type Comparison = '=' | '<' | '<=' | '>' | '>=';

export interface Term {
  kind: 'term';
  /** Null for free text. */
  field: { name: string; position: number } | null;
  comparison: Comparison;
  /** The literal text between the value's wildcards: one piece means none. */
  pieces: string[];
  position: number;
  length: number;
}

export type Query = Term | { kind: 'not'; operand: Query } | { kind: 'and' | 'or'; operands: Query[] };

const FIELD = /([A-Za-z][\w.[\]-]*)(?::|(?=[<>]))/y;
const COMPARISON = /[<>]=?/y;
const KEYWORD = /(AND|OR|NOT)(?=[\s("]|$)/y;
const ESCAPE = /\\(?:(["*\\ ()])|x([01][0-9a-f]|7f))/y;
// Word processors and chat programs curl the quotes of a pasted query.
const CLOSING_QUOTE: Record<string, string> = { '"': '"', '“': '”' };

class Parser {
  private at = 0;
  private terms = 0;
  private words = 0;

  constructor(private readonly text: string) {}

  parse(): Query {
    if (this.atEnd()) return { kind: 'and', operands: [] };
    const query = this.or(null, 0);
    if (!this.atEnd()) throw new QueryError('")" has no "("', this.at, 1, 'remove it, or put it in quotes');
    return query;
  }

  private or(field: Term['field'], depth: number): Query {
    const operands = [this.and(field, depth)];
    while (this.keyword('OR')) operands.push(this.and(field, depth));
    return operands.length === 1 && operands[0] ? operands[0] : { kind: 'or', operands };
  }

  private and(field: Term['field'], depth: number): Query {
    const operands = [this.unary(field, depth)];
    while (
      this.keyword('AND') ||
      !(this.atEnd() || this.text[this.at] === ')' || this.nextKeyword() === 'OR')
    ) {
      operands.push(this.unary(field, depth));
    }
    return operands.length === 1 && operands[0] ? operands[0] : { kind: 'and', operands };
  }

  private unary(field: Term['field'], depth: number): Query {
    if (depth > MAX_DEPTH) {
      throw new QueryError(`the query nests over ${MAX_DEPTH} deep`, this.at, 1, 'flatten it');
    }
    if (this.keyword('NOT') || this.take('-')) return { kind: 'not', operand: this.unary(field, depth + 1) };
    if (this.atEnd() || this.text[this.at] === ')' || this.nextKeyword()) {
      throw new QueryError(
        'a term is missing',
        this.at,
        1,
        'add one such as stype:httpd_t, or remove the operator',
      );
    }
    const position = this.at;
    const name = field ? undefined : this.match(FIELD)?.[1];
    const scope = name === undefined ? field : { name, position };
    const open = this.at;
    if (!this.take('(')) return this.term(scope);
    const group = this.or(scope, depth + 1);
    if (this.atEnd() || !this.take(')')) throw new QueryError('"(" is never closed', open, 1, 'add ")"');
    return group;
  }

  private term(field: Term['field']): Term {
    const comparison = (field && (this.match(COMPARISON)?.[0] as Comparison | undefined)) ?? '=';
    const position = this.at;
    if (++this.terms > MAX_TERMS) {
      throw new QueryError(
        `the query has over ${MAX_TERMS} terms`,
        position,
        1,
        'use a wildcard, or split it',
      );
    }
    if (!field && ++this.words > MAX_FREE_TEXT) {
      throw new QueryError(
        `the query has over ${MAX_FREE_TEXT} words of free text`,
        position,
        1,
        'name their field, or put them in quotes',
      );
    }
    const pieces = this.value();
    if (this.at === position) {
      const name = field?.name ?? '';
      throw new QueryError(
        `${name} has no value`,
        position,
        1,
        `write ${name}:VALUE with no space, or ${name}:*`,
      );
    }
    return { kind: 'term', field, comparison, pieces, position, length: this.at - position };
  }

  private value(): string[] {
    const pieces: string[] = [];
    let piece = '';
    let quote: { close: string; position: number } | null = null;
    // Lets comm:(sd-pam) be a group, and path:/tmp/a(1) a value.
    let parentheses = 0;
    while (this.at < this.text.length) {
      const escape = this.match(ESCAPE);
      if (escape) {
        piece += escape[1] ?? String.fromCharCode(parseInt(escape[2] ?? '', 16));
        continue;
      }
      const char = this.text.charAt(this.at);
      if (!quote && (/\s/.test(char) || (char === ')' && parentheses-- === 0))) break;
      const close = CLOSING_QUOTE[char];
      if (char === quote?.close) quote = null;
      else if (close && !quote) quote = { close, position: this.at };
      else if (char === '*') {
        pieces.push(piece);
        piece = '';
      } else {
        if (char === '(' && !quote) parentheses++;
        piece += char;
      }
      this.at++;
    }
    if (quote)
      throw new QueryError('a quote is never closed', quote.position, 1, 'add ", or write it as \\"');
    return [...pieces, piece];
  }

  private atEnd(): boolean {
    while (/\s/.test(this.text.charAt(this.at))) this.at++;
    return this.at >= this.text.length;
  }

  private nextKeyword(): string | undefined {
    this.atEnd();
    KEYWORD.lastIndex = this.at;
    return KEYWORD.exec(this.text)?.[1];
  }

  private keyword(word: string): boolean {
    return this.nextKeyword() === word && this.take(word);
  }

  private take(literal: string): boolean {
    const found = this.text.startsWith(literal, this.at);
    if (found) this.at += literal.length;
    return found;
  }

  private match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match;
  }
}

export function parseQuery(text: string): Query {
  if (text.length > MAX_QUERY_LENGTH) {
    throw new QueryError(
      `the query is over ${MAX_QUERY_LENGTH} characters`,
      MAX_QUERY_LENGTH,
      1,
      'shorten it',
    );
  }
  return new Parser(text).parse();
}

/** A value written so that it matches only itself. */
export function quoteValue(value: string): string {
  return /^[\w./@][\w./@:,+=-]*$/.test(value) && !/^(AND|OR|NOT)$/.test(value)
    ? value
    : `"${value.replace(/["*\\]/g, '\\$&')}"`;
}
