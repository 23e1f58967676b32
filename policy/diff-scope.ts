// Two policies of one fleet share nearly every rule. Access can differ only where a rule as written differs,
// or where a type has other attributes, so only those rows and columns need to be expanded.
import { has, NO_IDS } from './id-set.ts';
import type { AccessKind, IdSet } from './model.ts';
import type { RuleChanges } from './rule-changes.ts';
import { rulesBySource } from './rule-index.ts';
import type { Placement } from './vocabulary.ts';

/** Flags by the vocabulary's numbers. Every difference has its source or its target flagged. */
export interface DiffScope {
  sources: Uint8Array;
  targets: Uint8Array;
}

type Pairs = Pick<RuleChanges, 'pairOf'>;

/** A rule whose twin is not found this soon counts as differing, which costs time and never a result. */
const MAX_PROBES = 256;

function at(sets: readonly IdSet[], side: Placement, place: number): IdSet {
  return sets[side.ids[place] ?? -1] ?? NO_IDS;
}

function sameAttributes(before: Placement, after: Placement, place: number): boolean {
  const old = at(before.policy.types.attributes, before, place);
  const now = at(after.policy.types.attributes, after, place);
  return old.length === now.length && old.every((id) => has(now, after.ids[before.places[id] ?? -1] ?? -1));
}

/** Whether two lists hold the same rules in the same order. */
function inStep(
  before: Placement,
  oldRules: IdSet,
  after: Placement,
  newRules: IdSet,
  changes: Pairs,
): boolean {
  const [old, now] = [before.policy.rules, after.policy.rules];
  if (oldRules.length !== newRules.length) return false;
  for (let place = 0; place < oldRules.length; place++) {
    const a = oldRules[place] ?? 0;
    const b = newRules[place] ?? 0;
    const group = before.groupOf(a);
    if (group !== after.groupOf(b) || before.places[old.target[a] ?? 0] !== after.places[now.target[b] ?? 0])
      return false;
    if (!changes.pairOf(group).same(old.data[a] ?? 0, now.data[b] ?? 0)) return false;
  }
  return true;
}

/** Reports the source and target of each rule that has no twin in the other policy. */
function forUnpairedRules(
  before: Placement,
  after: Placement,
  kind: AccessKind,
  changes: Pairs,
  report: (source: number, target: number) => void,
): void {
  const [old, now] = [before.policy.rules, after.policy.rules];
  const [oldIndex, newIndex] = [rulesBySource(before.policy, kind), rulesBySource(after.policy, kind)];
  // The first policy's unpaired rules from one source, as a linked list for each target.
  const first = new Int32Array(before.ids.length).fill(-1);
  const next = new Int32Array(old.count);

  function takeTwin(rule: number, target: number): boolean {
    const group = after.groupOf(rule);
    let previous = -1;
    let other = first[target] ?? -1;
    for (let probes = 0; other >= 0 && probes < MAX_PROBES; probes++) {
      const following = next[other] ?? -1;
      if (
        before.groupOf(other) === group &&
        changes.pairOf(group).same(old.data[other] ?? 0, now.data[rule] ?? 0)
      ) {
        if (previous < 0) first[target] = following;
        else next[previous] = following;
        return true;
      }
      previous = other;
      other = following;
    }
    return false;
  }

  for (let source = 0; source < first.length; source++) {
    const oldRules = at(oldIndex, before, source);
    const newRules = at(newIndex, after, source);
    // Builds of nearly the same policy list most sources' rules in the same order.
    if (inStep(before, oldRules, after, newRules, changes)) continue;
    for (let place = 0; place < oldRules.length; place++) {
      const rule = oldRules[place] ?? 0;
      const target = before.places[old.target[rule] ?? 0] ?? 0;
      next[rule] = first[target] ?? -1;
      first[target] = rule;
    }
    for (let place = 0; place < newRules.length; place++) {
      const rule = newRules[place] ?? 0;
      const target = after.places[now.target[rule] ?? 0] ?? 0;
      if (!takeTwin(rule, target)) report(source, target);
    }
    for (let place = 0; place < oldRules.length; place++) {
      const rule = oldRules[place] ?? 0;
      const target = before.places[old.target[rule] ?? 0] ?? 0;
      if (first[target] !== -1) report(source, target);
      first[target] = -1;
    }
  }
}

export function scopeOfDiff(
  before: Placement,
  after: Placement,
  kind: AccessKind,
  changes: Pairs,
): DiffScope {
  const sources = new Uint8Array(before.ids.length).map((_, place) =>
    Number(!sameAttributes(before, after, place)),
  );
  const targets = sources.slice();
  const membersOf = (side: Placement, place: number): IdSet => at(side.policy.types.members, side, place);
  const size = (place: number): number => membersOf(before, place).length + membersOf(after, place).length;

  forUnpairedRules(before, after, kind, changes, (source, target) => {
    if (sources[source] || targets[target]) return;
    if (size(source) <= size(target)) sources[source] = 1;
    else targets[target] = 1;
  });

  // A flagged attribute stands for its members.
  for (const flags of [sources, targets]) {
    for (const side of [before, after]) {
      flags.forEach((flag, place) => {
        if (flag) for (const member of membersOf(side, place)) flags[side.places[member] ?? 0] = 1;
      });
    }
  }
  return { sources, targets };
}
