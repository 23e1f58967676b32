import { bucketed } from './id-set.ts';
import { RULE_KINDS, type IdSet, type Policy } from './model.ts';

type Kind = keyof typeof RULE_KINDS;

const indexes = new WeakMap<Policy, Partial<Record<Kind, IdSet[]>>>();

/** The places in the rule table of one kind of rule, by the type or attribute that is their source. */
export function rulesBySource(policy: Policy, kind: Kind): IdSet[] {
  const { rules, types } = policy;
  const code = RULE_KINDS[kind];
  const index = indexes.get(policy) ?? {};
  indexes.set(policy, index);
  return (index[kind] ??= bucketed(rules.count, types.names.length, (rule) =>
    rules.kind[rule] === code ? (rules.source[rule] ?? -1) : -1,
  ));
}
