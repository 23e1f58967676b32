import type { Context } from './context.ts';
import type { Access } from './event.ts';
import { interned } from './text.ts';

/** What denials are grouped by. */
export interface Signature {
  stype: string;
  ttype: string;
  tclass: string;
  perms: string[];
}

// AppArmor profile names can hold spaces.
const word = (name: string | null | undefined): string =>
  name ? (name.includes(' ') ? name.replaceAll(' ', '\\x20') : name) : '-';

function spelt(access: Access): string {
  const perms = access.perms.length === 1 ? access.perms[0] : access.perms.toSorted().join(',');
  return `${word(access.source?.type)} ${word(access.target?.type)} ${word(access.tclass)} ${word(perms)}`;
}

/** Denials recur, and the parser gives a repeated one the same contexts and list of permissions. */
const recent = new WeakMap<
  Context,
  (Pick<Access, 'source' | 'tclass' | 'perms'> & { signature: string })[]
>();
const RECENT_A_TARGET = 16;

/** `httpd_t shadow_t file open,read`, with `-` for a part that the record lacks. */
export function signatureOf(access: Access): string {
  const { source, target, tclass, perms } = access;
  if (!target) return spelt(access);
  const known = recent.get(target) ?? [];
  for (const one of known)
    if (one.perms === perms && one.source === source && one.tclass === tclass) return one.signature;
  const signature = interned(spelt(access));
  if (known.length === 0) recent.set(target, known);
  if (known.unshift({ source, tclass, perms, signature }) > RECENT_A_TARGET) known.pop();
  return signature;
}

export function parseSignature(signature: string): Signature {
  const [stype = '', ttype = '', tclass = '', perms = ''] = signature
    .split(' ')
    .map((part) => (part === '-' ? '' : part.replaceAll('\\x20', ' ')));
  return { stype, ttype, tclass, perms: perms ? perms.split(',') : [] };
}
