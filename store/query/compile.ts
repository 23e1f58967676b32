import { closest, distance } from 'fastest-levenshtein';
import { SUMMED_COLUMNS } from '../projections.ts';
import { allOf, anyOf, sql, trusted, type Sql } from '../sql.ts';
import { FIELDS, OTHER_SPELLINGS, type Field, type Scope, type Source } from './fields.ts';
import { freeText } from './free-text.ts';
import { each, likePattern } from './matching.ts';
import { parseQuery, QueryError, type Query, type Term } from './syntax.ts';

const ANY_RECORD_FIELD = 'field.';
const UNSET = new Set(['unset', '4294967295', '-1']);
const FLAGS: Record<string, number> = { true: 1, yes: 1, 1: 1, false: 0, no: 0, 0: 0 };

const valueOf = (term: Term): string => term.pieces.join('*');
const nameOf = (term: Term): string => term.field?.name.toLowerCase() ?? '';
const isPresenceTest = (term: Term): boolean => valueOf(term) === '*' && term.pieces.length === 2;
const regexLiteral = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

function valueError(term: Term, reason: string, suggestion: string): QueryError {
  return new QueryError(reason, term.position, term.length, suggestion);
}

export function fieldNamed(name: string, position = 0): Field {
  const field = FIELDS.get(name.toLowerCase());
  if (field) return field;
  const nearest = closest(name.toLowerCase(), [...FIELDS.keys(), ...Object.keys(OTHER_SPELLINGS)]);
  const suggestion =
    distance(name.toLowerCase(), nearest) <= 2
      ? `did you mean ${OTHER_SPELLINGS[nearest] ?? nearest}?`
      : `write field.${name} for a record's own field, or put text that holds a colon in quotes`;
  throw new QueryError(`unknown field "${name}"`, position, name.length, suggestion);
}

function textMatch(source: Source, term: Term): Sql {
  const [literal = ''] = term.pieces;
  if (isPresenceTest(term)) return sql`notEmpty(${trusted(source.column)})`;
  if (term.pieces.length > 1) return each(source, (value) => sql`${value} LIKE ${likePattern(term.pieces)}`);
  const column = trusted(source.column);
  return source.kind === 'list' ? sql`has(${column}, ${literal})` : sql`${column} = ${literal}`;
}

function numberMatch(source: Source, term: Term, field: Field): Sql {
  const column = trusted(source.column);
  const value = valueOf(term);
  if (isPresenceTest(term)) return sql`${column} >= 0`;
  const [, low, high] = /^(\d{1,15})(?:\.\.(\d{1,15}))?$/.exec(value) ?? [];
  if (term.comparison === '=') {
    if (UNSET.has(value)) return sql`${column} < 0`;
    if (high) return sql`${column} BETWEEN ${Number(low)} AND ${Number(high)}`;
    if (!low && field.named) return textMatch({ kind: 'text', column: field.named }, term);
  }
  if (!low || high)
    throw valueError(term, `"${value}" is not a whole number`, 'write 80, >1024 or 8000..8999');
  return sql`(${column} >= 0 AND ${column} ${trusted(term.comparison)} ${Number(low)})`;
}

function flagMatch(source: Source, term: Term): Sql {
  if (isPresenceTest(term)) return sql`${trusted(source.column)} >= 0`;
  const word = valueOf(term).toLowerCase();
  const flag = Object.hasOwn(FLAGS, word) ? FLAGS[word] : undefined;
  if (flag === undefined)
    throw valueError(term, `"${valueOf(term)}" is not true or false`, 'write true or false');
  return sql`${trusted(source.column)} = ${flag}`;
}

function fieldMatch(field: Field, written: Term, scope: Scope): Sql {
  const term = field.upperCase
    ? { ...written, pieces: written.pieces.map((piece) => piece.toUpperCase()) }
    : written;
  if (field.kind !== 'number' && term.comparison !== '=') {
    throw valueError(
      term,
      `${term.field?.name} is not a number`,
      `put a value that starts with < or > in quotes`,
    );
  }
  if (field.values && term.pieces.length === 1 && !field.values.includes(valueOf(term))) {
    throw valueError(
      term,
      `no ${term.field?.name} is "${valueOf(term)}"`,
      `write one of ${field.values.join(', ')}`,
    );
  }
  const sources = [field, ...(field.also ?? []), ...((scope === 'events' && field.alsoInEvents) || [])];
  return anyOf(
    sources.map((source) => {
      if (source.kind === 'number') return numberMatch(source, term, field);
      return source.kind === 'flag' ? flagMatch(source, term) : textMatch(source, term);
    }),
  );
}

/** An event's later decisions are rows of their own, and match for the event too. */
function inAnyDecision(match: Sql): Sql {
  return sql`(${match} OR (time, host, serial, variant) IN (
    SELECT time, host, serial, variant FROM events WHERE ordinal > 0 AND ${match}))`;
}

/** `field.unit:nginx`: a field of the decision, or of any record as it was logged. */
function recordFieldMatch(name: string, term: Term, scope: Scope): Sql {
  if (term.comparison !== '=') throw valueError(term, `${name} cannot be compared`, 'match it as text');
  if (scope === 'denials') {
    const value = sql`details[${name}]`;
    return sql`(${value} != '' AND ${value} LIKE ${likePattern(term.pieces)})`;
  }
  const pieces = term.pieces.map(regexLiteral);
  const value = `("${pieces.join('[^"]*')}"|${pieces.join('[^\\s\\x1d]*')})`;
  return sql`match(raw, ${`[ '\\x1d]${regexLiteral(name)}=${value}($|[\\s'\\x1d])`})`;
}

/** Free text that is far more likely a slip, and would silently match nothing. */
function refuseSlips(term: Term, text: string): void {
  const written = text.slice(term.position, term.position + term.length);
  const [, name = '', negated] = /^(\w+)(!?)=/.exec(written) ?? [];
  if (FIELDS.has(name)) {
    const fixed = `${negated ? '-' : ''}${name}:${written.replace(/^\w+!?=+/, '')}`;
    throw valueError(
      term,
      `"=" does not name a field`,
      `write ${fixed}, or put it in quotes to find that text`,
    );
  }
  const operator = { or: 'OR', and: 'AND', not: 'NOT', '||': 'OR', '&&': 'AND' }[written];
  if (typeof operator === 'string' && /\s/.test(text.trim())) {
    throw valueError(term, `"${written}" is not an operator`, `write ${operator}, or put it in quotes`);
  }
}

function compileTerm(term: Term, scope: Scope, text: string): Sql {
  if (!term.field || text[term.position - 1] !== ':') refuseSlips(term, text);
  if (!term.field) return freeText(term, scope);
  const { name, position } = term.field;
  if (name.startsWith(ANY_RECORD_FIELD))
    return recordFieldMatch(name.slice(ANY_RECORD_FIELD.length), term, scope);
  return fieldMatch(fieldNamed(name, position), term, scope);
}

function isOfAccess(term: Term): boolean {
  return FIELDS.get(nameOf(term))?.ofAccess === true;
}

function compile(query: Query, scope: Scope, text: string): Sql {
  if (query.kind === 'not') return sql`NOT (${compile(query.operand, scope, text)})`;
  if (query.kind === 'and') return allOf(query.operands.map((operand) => compile(operand, scope, text)));
  const ofDecisions: Sql[] = [];
  const others: Sql[] = [];
  for (const operand of query.kind === 'term' ? [query] : query.operands) {
    if (operand.kind !== 'term') others.push(compile(operand, scope, text));
    else
      (scope === 'events' && isOfAccess(operand) ? ofDecisions : others).push(
        compileTerm(operand, scope, text),
      );
  }
  // One pass over the later decisions serves a whole list of alternatives.
  return anyOf(ofDecisions.length ? [inAnyDecision(anyOf(ofDecisions)), ...others] : others);
}

function termsOf(query: Query): Term[] {
  if (query.kind === 'term') return [query];
  return query.kind === 'not' ? termsOf(query.operand) : query.operands.flatMap(termsOf);
}

const mentions = (query: Query, name: string): boolean =>
  termsOf(query).some((term) => nameOf(term) === name);

/** The condition on the events table that a query stands for. Throws a QueryError for a mistake. */
export function compileQuery(text: string, scope: Scope): Sql {
  const query = parseQuery(text);
  const decisions = mentions(query, 'verdict') ? sql`verdict != ''` : sql`verdict = 'denied'`;
  return allOf([scope === 'events' ? sql`ordinal = 0` : decisions, compile(query, scope, text)]);
}

/** Which hosts a query could match: every term but those on `host` is taken in the way that matches more. */
export function compileHosts(text: string): Sql {
  const relax = (query: Query, wanted: boolean): Sql => {
    if (query.kind === 'not') return sql`NOT (${relax(query.operand, !wanted)})`;
    if (query.kind === 'term')
      return mentions(query, 'host') ? compile(query, 'events', text) : sql`${wanted}`;
    return (query.kind === 'and' ? allOf : anyOf)(query.operands.map((operand) => relax(operand, wanted)));
  };
  return relax(parseQuery(text), true);
}

/** Whether a search of denials reads only columns that projections have. */
export function isSummed(text: string): boolean {
  return termsOf(parseQuery(text)).every(
    (term) => nameOf(term) === 'known' || SUMMED_COLUMNS.includes(FIELDS.get(nameOf(term))?.column ?? ''),
  );
}

/** Whether a query searches inside text, which costs far more than comparing values. */
export function searchesText(text: string): boolean {
  return termsOf(parseQuery(text)).some(
    ({ field, pieces }) => !field || field.name.startsWith(ANY_RECORD_FIELD) || pieces.length > 2,
  );
}
