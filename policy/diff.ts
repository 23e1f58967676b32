// Compares effective access as sediff does: attributes are expanded, a conditional rule is told apart by its
// expression and branch, and it counts only for what is not also granted unconditionally.
import { conditionText } from './conditions.ts';
import { scopeOfDiff } from './diff-scope.ts';
import { Expansion, type ExpansionOptions } from './expand.ts';
import { sortedNames } from './id-set.ts';
import type { AccessKind, Policy } from './model.ts';
import { ClassPair, RuleChanges } from './rule-changes.ts';
import { attributeNames, definedNames, typeNames } from './summary.ts';
import { keysOfConditions, Vocabulary } from './vocabulary.ts';

export interface NameChanges {
  added: string[];
  removed: string[];
}

export const NAME_SECTIONS = [
  'types',
  'attributes',
  'permissive',
  'booleans',
  'capabilities',
  'classes',
  'roles',
  'users',
] as const;

export interface PolicyDiff extends Record<(typeof NAME_SECTIONS)[number], NameChanges> {
  allow: RuleChanges;
}

/** Enough for a report, at 20 bytes a change. */
const DEFAULT_KEEP = 200_000;

export function diffNames(before: readonly string[], after: readonly string[]): NameChanges {
  const [old, now] = [new Set(before), new Set(after)];
  return { added: after.filter((name) => !old.has(name)), removed: before.filter((name) => !now.has(name)) };
}

function compareRows(source: number, before: Expansion, after: Expansion, changes: RuleChanges): void {
  for (let group; (group = Math.min(before.group, after.group)) < Infinity;) {
    const old = before.group === group ? before : null;
    const now = after.group === group ? after : null;
    const pair = changes.pairOf(group);
    const differing: number[] = [];
    for (let at = 0; old && at < old.size; at++) {
      const target = old.targets[at] ?? 0;
      const bits = old.bits[target];
      if (bits && !pair.same(bits, now?.bits[target] ?? 0)) differing.push(target);
    }
    for (let at = 0; now && at < now.size; at++) {
      const target = now.targets[at] ?? 0;
      if (now.bits[target] && !old?.bits[target]) differing.push(target);
    }
    if (differing.length > 1) differing.sort((a, b) => a - b);
    for (const target of differing)
      changes.record(source, target, group, old?.bits[target] ?? 0, now?.bits[target] ?? 0);
    old?.next();
    now?.next();
  }
}

function permsOf({ classes }: Policy, name: string): string[] {
  return classes.details[classes.ids.get(name) ?? -1]?.perms ?? [];
}

/** Changes come in order of source, class, condition and target. See RuleChanges for `keep`. */
export function diffRules(a: Policy, b: Policy, kind: AccessKind, keep = DEFAULT_KEEP): RuleChanges {
  const vocabulary = new Vocabulary(
    [a, b],
    ({ types }) => definedNames(types),
    keysOfConditions(conditionText),
  );
  const classes = vocabulary.classes.names.map((name) => new ClassPair(permsOf(a, name), permsOf(b, name)));
  const changes = new RuleChanges(vocabulary, classes, keep);
  const [left, right] = [vocabulary.place(a), vocabulary.place(b)];
  const scope = scopeOfDiff(left, right, kind, changes);

  const expansions = (options: ExpansionOptions): [Expansion, Expansion] => [
    new Expansion(vocabulary, left, kind, options),
    new Expansion(vocabulary, right, kind, options),
  ];
  const whole = scope.sources.includes(1) ? expansions({}) : [];
  const narrow = scope.targets.includes(1) ? expansions({ onlyTargets: scope.targets }) : [];
  scope.sources.forEach((flag, source) => {
    const [before, after] = flag ? whole : narrow;
    if (!before || !after) return;
    before.start(source);
    after.start(source);
    compareRows(source, before, after, changes);
  });
  return changes;
}

/** "Added" means in `b` and not in `a`. */
export function diffPolicies(a: Policy, b: Policy, keep = DEFAULT_KEEP): PolicyDiff {
  const names = (of: (policy: Policy) => readonly string[]): NameChanges => diffNames(of(a), of(b));
  return {
    types: names(typeNames),
    attributes: names(attributeNames),
    permissive: names((policy) => sortedNames(policy.types, policy.permissive)),
    booleans: names((policy) => definedNames(policy.booleans)),
    capabilities: names((policy) => policy.capabilities),
    classes: names((policy) => definedNames(policy.classes)),
    roles: names((policy) => definedNames(policy.roles)),
    users: names((policy) => definedNames(policy.users)),
    allow: diffRules(a, b, 'allow', keep),
  };
}
