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

type Pairs = Pick<RuleChanges, 'pairOf' | 'numberedAlike'>;

/** One policy's rules in the vocabulary's numbers. */
interface PlacedRules {
  targets: Int32Array;
  groups: Int32Array;
  data: Uint32Array;
}

/** A rule whose twin is not found this soon counts as differing, which costs time and never a result. */
const MAX_PROBES = 256;

function at(sets: readonly IdSet[], side: Placement, place: number): IdSet {
  return sets[side.ids[place] ?? -1] ?? NO_IDS;
}

function sameAttributes(before: Placement, after: Placement, place: number): boolean {
  const old = at(before.policy.types.attributes, before, place);
  const now = at(after.policy.types.attributes, after, place);
  if (old.length !== now.length) return false;
  for (let index = 0; index < old.length; index++) {
    const id = after.ids[before.places[old[index] as number] as number] ?? -1;
    // Two builds mostly keep their attributes in one order.
    if (id !== now[index] && !has(now, id)) return false;
  }
  return true;
}

/** Pairs the rules of two policies, one source at a time. */
class Pairing {
  /** The first policy's unpaired rules, as a linked list for each target. */
  private readonly first: Int32Array;
  private readonly next: Int32Array;

  constructor(
    private readonly old: PlacedRules,
    private readonly now: PlacedRules,
    types: number,
    private readonly report: (source: number, target: number) => void,
  ) {
    this.first = new Int32Array(types).fill(-1);
    this.next = new Int32Array(old.data.length);
  }

  /** Reports each rule that has no twin in the other list. */
  pair(source: number, oldRules: IdSet, newRules: IdSet): void {
    const { first, next, old, now } = this;
    for (let place = oldRules.length - 1; place >= 0; place--) {
      const rule = oldRules[place] as number;
      const target = old.targets[rule] as number;
      next[rule] = first[target] as number;
      first[target] = rule;
    }
    for (let place = 0; place < newRules.length; place++) {
      const rule = newRules[place] as number;
      if (!this.takeTwin(rule)) this.report(source, now.targets[rule] as number);
    }
    for (let place = 0; place < oldRules.length; place++) {
      const target = old.targets[oldRules[place] as number] as number;
      if (first[target] !== -1) this.report(source, target);
      first[target] = -1;
    }
  }

  private takeTwin(rule: number): boolean {
    const { first, next, old, now } = this;
    const target = now.targets[rule] as number;
    let previous = -1;
    let other = first[target] as number;
    for (let probes = 0; other >= 0 && probes < MAX_PROBES; probes++) {
      const following = next[other] as number;
      if (old.groups[other] === now.groups[rule] && old.data[other] === now.data[rule]) {
        if (previous < 0) first[target] = following;
        else next[previous] = following;
        return true;
      }
      previous = other;
      other = following;
    }
    return false;
  }
}

function placedRules(side: Placement): PlacedRules {
  const { count, target, data } = side.policy.rules;
  const { places } = side;
  const targets = new Int32Array(count);
  for (let rule = 0; rule < count; rule++) targets[rule] = places[target[rule] as number] as number;
  return { targets, groups: side.groups, data };
}

/** With the second policy's permission bits. A rule with a permission that it lacks can have no twin. */
function renumbered(rules: PlacedRules, changes: Pairs): PlacedRules {
  const groups = rules.groups.slice();
  const data = rules.data.map((bits, rule) => {
    const pair = changes.pairOf(groups[rule] as number);
    const translated = pair.forward(bits);
    if (!pair.same(bits | 0, translated | 0)) groups[rule] = -1;
    return translated;
  });
  return { ...rules, groups, data };
}

/** A flagged attribute stands for its members. */
function flagMembers(flags: Uint8Array, side: Placement): void {
  for (let place = flags.indexOf(1); place >= 0; place = flags.indexOf(1, place + 1))
    for (const member of at(side.policy.types.members, side, place)) flags[side.places[member] ?? 0] = 1;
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

  const old = changes.numberedAlike ? placedRules(before) : renumbered(placedRules(before), changes);
  const pairing = new Pairing(old, placedRules(after), sources.length, (source, target) => {
    if (sources[source] || targets[target]) return;
    if (size(source) <= size(target)) sources[source] = 1;
    else targets[target] = 1;
  });
  const [oldIndex, newIndex] = [rulesBySource(before.policy, kind), rulesBySource(after.policy, kind)];
  for (let source = 0; source < sources.length; source++)
    pairing.pair(source, at(oldIndex, before, source), at(newIndex, after, source));

  for (const flags of [sources, targets]) for (const side of [before, after]) flagMembers(flags, side);
  return { sources, targets };
}
