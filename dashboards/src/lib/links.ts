import type { AlertSearch } from '../../../schema/alert.ts';
import { visible } from './format.ts';
import { href } from './location.ts';

export type Scope = AlertSearch['scope'];

/** A term that matches this value and no other. */
export function term(field: string, value: string): string {
  const plain = /^[\w./@][\w./@:,+=-]*$/.test(value) && !/^(AND|OR|NOT)$/.test(value);
  return `${field}:${plain ? value : `"${value.replace(/["*\\]/g, '\\$&').replace(/[\x00-\x1f\x7f]/g, visible)}"`}`;
}

/** Both must hold. */
export function and(query: string | undefined, more: string): string {
  if (!query?.trim()) return more;
  return `${/\bOR\b/.test(query) ? `(${query})` : query} ${more}`;
}

/** Evidence is shown whole, known signatures too. */
export const evidenceLink = ({ scope, q, from, to }: Partial<AlertSearch> & { scope: Scope }): string =>
  href(`/${scope}`, { q, from, to, known: scope === 'denials' ? 'show' : null });

export const hostLink = (name: string): string => href('/host', { name });
export const denialLink = (id: string): string => href('/denial', { id });
export const eventLink = (id: string): string => href('/event', { id });
export const windowLink = (id: string): string => href('/window', { id });
export const alertLink = (id: string): string => href('/alerts', { id });
export const driftLink = (host: string): string => href('/drift', { host });
