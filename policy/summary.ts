import { sortedNames } from './id-set.ts';
import type { Policy, Symbols } from './model.ts';

export interface PolicySummary extends Pick<Policy, 'version' | 'mls' | 'handleUnknown' | 'capabilities'> {
  permissiveTypes: string[];
  /** As the file has them: the defaults on disk, and the running values in the kernel's copy. */
  booleans: Record<string, boolean>;
  counts: Record<'types' | 'attributes' | 'classes' | 'roles' | 'users' | 'booleans' | 'rules', number>;
}

const sorted = new WeakMap<Symbols, readonly string[]>();

/** In order. They are sorted once, since one policy is compared with many. */
export function definedNames(symbols: Symbols): readonly string[] {
  const names = sorted.get(symbols) ?? symbols.names.filter(Boolean).sort();
  sorted.set(symbols, names);
  return names;
}

export function typeNames({ types }: Policy): string[] {
  return definedNames(types).filter((name) => !types.isAttribute[types.ids.get(name) ?? -1]);
}

export function attributeNames({ types }: Policy): string[] {
  return types.names.filter((_, id) => types.isAttribute[id]).sort();
}

export function summarizePolicy(policy: Policy): PolicySummary {
  const { version, mls, handleUnknown, capabilities, booleans } = policy;
  return {
    version,
    mls,
    handleUnknown,
    capabilities,
    permissiveTypes: sortedNames(policy.types, policy.permissive),
    booleans: Object.fromEntries(
      definedNames(booleans).map((name) => [name, booleans.values[booleans.ids.get(name) ?? -1] ?? false]),
    ),
    counts: {
      types: typeNames(policy).length,
      attributes: attributeNames(policy).length,
      classes: policy.classes.ids.size,
      roles: policy.roles.ids.size,
      users: policy.users.ids.size,
      booleans: booleans.ids.size,
      rules: policy.rules.count,
    },
  };
}
