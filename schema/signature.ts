import type { Access } from './event.ts';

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

/** `httpd_t shadow_t file open,read`, with `-` for a part that the record lacks. */
export function signatureOf(access: Access): string {
  const perms = access.perms.length === 1 ? access.perms[0] : access.perms.toSorted().join(',');
  return `${word(access.source?.type)} ${word(access.target?.type)} ${word(access.tclass)} ${word(perms)}`;
}

export function parseSignature(signature: string): Signature {
  const [stype = '', ttype = '', tclass = '', perms = ''] = signature
    .split(' ')
    .map((part) => (part === '-' ? '' : part.replaceAll('\\x20', ' ')));
  return { stype, ttype, tclass, perms: perms ? perms.split(',') : [] };
}
