import type { ObjectClass } from './model.ts';

const HEX_BITS = /^0x[0-9a-f]{1,8}$/i;

export function permissionNames(perms: readonly string[], bits: number): string[] {
  return perms.filter((name, bit) => name && bits & (1 << bit)).sort();
}

export function permissionBits({ perms }: ObjectClass, names: readonly string[]): number {
  return perms.reduce((bits, name, bit) => (name && names.includes(name) ? bits | (1 << bit) : bits), 0);
}

/** Replaces a token such as `0x400000` by the class's names for those bits. Bits with no name stay in hex. */
export function nameHexPermissions(objectClass: ObjectClass, tokens: readonly string[]): string[] {
  const named = tokens.flatMap((token) => {
    if (!HEX_BITS.test(token)) return token;
    const unnamed = (Number(token) & ~objectClass.mask) >>> 0;
    const names = permissionNames(objectClass.perms, Number(token));
    return unnamed ? [...names, '0x' + unnamed.toString(16)] : names;
  });
  return [...new Set(named)];
}

/** Moves bits from one order of permissions to another, dropping those that the other lacks. */
export function bitTranslator(from: readonly string[], to: readonly string[]): (bits: number) => number {
  if (from.every((name, bit) => to[bit] === name)) return (bits) => bits | 0;
  const moved = from.map((name) => (name && to.includes(name) ? 1 << to.indexOf(name) : 0));
  return (bits) => {
    let result = 0;
    for (let rest = bits; rest; rest &= rest - 1) result |= moved[31 - Math.clz32(rest & -rest)] ?? 0;
    return result;
  };
}
