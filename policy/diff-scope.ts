// Two policies of one fleet share nearly every rule. Access can differ only where a rule as written differs,
// or where a type has other attributes, so only those rows and columns need to be expanded.
import type { Vocabulary } from './expand.ts';
import { bucketed, NO_IDS } from './id-set.ts';
import { RULE_KINDS, type AccessKind, type IdSet, type Policy } from './model.ts';
import type { ClassPair } from './rule-changes.ts';

/** Flags by the vocabulary's numbers. Every difference has its source or its target flagged. */
export interface DiffScope {
  sources: Uint8Array;
  targets: Uint8Array;
}

/** One policy's rules as written, in the vocabulary's numbers. */
class WrittenRules {
  private readonly places: Int32Array;
  private readonly groups: Uint32Array;
  private readonly bySource: IdSet[];
  /** By the vocabulary's numbers. */
  private readonly ids: Int32Array;

  constructor(
    private readonly policy: Policy,
    kind: AccessKind,
    private readonly vocabulary: Vocabulary,
  ) {
    const { rules, types } = policy;
    this.places = vocabulary.types.placesOf(types.names);
    this.ids = new Int32Array(vocabulary.types.names.length).fill(-1);
    this.places.forEach((place, id) => (this.ids[place] = id));
    this.groups = vocabulary.groupsOf(policy);
    this.bySource = bucketed(rules.count, this.ids.length, (rule) =>
      rules.kind[rule] === RULE_KINDS[kind] ? (this.places[rules.source[rule] ?? 0] ?? -1) : -1,
    );
  }

  /** Permission bits by `group * width + target`. */
  from(source: number): Map<number, number> {
    const { target, data } = this.policy.rules;
    const found = new Map<number, number>();
    for (const rule of this.bySource[source] ?? NO_IDS) {
      const key = (this.groups[rule] ?? 0) * this.ids.length + (this.places[target[rule] ?? 0] ?? 0);
      found.set(key, (found.get(key) ?? 0) | (data[rule] ?? 0));
    }
    return found;
  }

  related(relation: 'members' | 'attributes', place: number): IdSet {
    const ids = this.policy.types[relation][this.ids[place] ?? -1] ?? NO_IDS;
    return ids.map((id) => this.places[id] ?? 0);
  }

  size(place: number): number {
    return this.policy.types.members[this.ids[place] ?? -1]?.length ?? 0;
  }
}

export function scopeOfDiff(
  policies: readonly [Policy, Policy],
  kind: AccessKind,
  vocabulary: Vocabulary,
  classes: readonly ClassPair[],
): DiffScope {
  const width = vocabulary.types.names.length;
  const before = new WrittenRules(policies[0], kind, vocabulary);
  const after = new WrittenRules(policies[1], kind, vocabulary);
  const [sources, targets] = [new Uint8Array(width), new Uint8Array(width)];

  for (let source = 0; source < width; source++) {
    const [old, now] = [before, after].map((side) => side.related('attributes', source).sort().join());
    if (old !== now) sources[source] = targets[source] = 1;

    const [oldRules, newRules] = [before.from(source), after.from(source)];
    const compare = (key: number, oldBits: number, newBits: number): void => {
      const pair = classes[vocabulary.classOf(Math.floor(key / width))];
      if (!pair?.gained(oldBits, newBits) && !pair?.lost(oldBits, newBits)) return;
      const target = key % width;
      const size = (place: number): number => before.size(place) + after.size(place);
      if (size(source) <= size(target)) sources[source] = 1;
      else targets[target] = 1;
    };
    oldRules.forEach((bits, key) => compare(key, bits, newRules.get(key) ?? 0));
    newRules.forEach((bits, key) => oldRules.has(key) || compare(key, 0, bits));
  }

  // A flagged attribute stands for its members.
  for (const flags of [sources, targets]) {
    flags.slice().forEach((flag, place) => {
      if (flag)
        for (const side of [before, after])
          for (const member of side.related('members', place)) flags[member] = 1;
    });
  }
  return { sources, targets };
}
