// Effective access: rules with their attributes expanded into single types. A distribution's policy has
// millions of these, so they exist one source type at a time, in typed arrays.
import { bucketed, NO_IDS } from './id-set.ts';
import { RULE_KINDS, type AccessKind, type Condition, type IdSet, type Policy } from './model.ts';

/** Names in sorted order, whose places serve as numbers that do not depend on how a policy was built. */
export class Ordering {
  readonly names: string[];
  private readonly places: Map<string, number>;

  constructor(names: Iterable<string>) {
    this.names = [...new Set(names)].sort();
    this.places = new Map(this.names.map((name, place) => [name, place]));
  }

  /** -1 for a name that is not there. */
  placesOf(names: readonly string[]): Int32Array {
    return Int32Array.from(names, (name) => this.places.get(name) ?? -1);
  }
}

/** One numbering for the policies that are to be compared. */
export class Vocabulary {
  readonly types: Ordering;
  readonly classes: Ordering;
  /** Place 0 is '', which stands for no condition. */
  readonly conditions: Ordering;
  private readonly conditionKeys: Map<Policy, string[]>;

  constructor(
    policies: readonly Policy[],
    typesOf: (policy: Policy) => string[],
    keyOf: (condition: Condition, policy: Policy) => string,
  ) {
    this.conditionKeys = new Map(
      policies.map((policy) => {
        const used = new Set(policy.rules.condition.subarray(0, policy.rules.count));
        return [
          policy,
          ['', ...policy.conditions.map((each, at) => (used.has(at + 1) ? keyOf(each, policy) : ''))],
        ];
      }),
    );
    this.types = new Ordering(policies.flatMap(typesOf));
    this.classes = new Ordering(policies.flatMap((policy) => policy.classes.names.filter(Boolean)));
    this.conditions = new Ordering([...this.conditionKeys.values()].flat());
  }

  /** For each rule, its class and condition as one number. A class's unconditional group comes first. */
  groupsOf(policy: Policy): Uint32Array {
    const classes = this.classes.placesOf(policy.classes.names);
    const conditions = this.conditions.placesOf(this.conditionKeys.get(policy) ?? []);
    const { count, tclass, condition } = policy.rules;
    const groups = new Uint32Array(count);
    for (let at = 0; at < count; at++) {
      groups[at] =
        (classes[tclass[at] ?? 0] ?? 0) * this.conditions.names.length +
        (conditions[condition[at] ?? 0] ?? 0);
    }
    return groups;
  }

  classOf(group: number): number {
    return Math.floor(group / this.conditions.names.length);
  }

  conditionOf(group: number): number {
    return group % this.conditions.names.length;
  }
}

/** Walks one policy's access, group by group, for one source type at a time. */
export class Expansion {
  /** The current group; Infinity when the source has no more. */
  group = Infinity;
  /** The current group's permission bits, by target. */
  readonly bits: Int32Array;
  /** The first `size` are the targets whose bits may be set, in no order. */
  readonly targets: Uint32Array;
  size = 0;

  private readonly members: IdSet[];
  private readonly groups: Uint32Array;
  /** The rules, sorted by group. `bySource` and `pending` hold places in this list. */
  private readonly order: Uint32Array;
  private readonly bySource: IdSet[];
  private readonly pending: Uint32Array;
  private pendingAt = 0;
  private pendingEnd = 0;
  /** What the class of `heldClass` has unconditionally, which a conditional rule cannot add to. */
  private readonly held: Int32Array;
  private heldTargets = NO_IDS;
  private heldClass = -1;

  /** `data` replaces the rules' own permission bits; `onlyTargets` is a flag for each type of the vocabulary. */
  constructor(
    private readonly policy: Policy,
    kind: AccessKind,
    private readonly vocabulary: Vocabulary,
    private readonly data: Uint32Array,
    onlyTargets?: Uint8Array,
  ) {
    const { rules, types } = policy;
    const places = vocabulary.types.placesOf(types.names);
    this.members = types.members.map((members) => {
      const placed = members.map((id) => places[id] ?? 0);
      return onlyTargets ? placed.filter((place) => onlyTargets[place]) : placed;
    });
    this.groups = vocabulary.groupsOf(policy);
    const applies = (rule: number): boolean =>
      rules.kind[rule] === RULE_KINDS[kind] &&
      data[rule] !== 0 &&
      this.members[rules.target[rule] ?? 0]?.length !== 0;
    this.order = this.sortedByGroup(applies);
    this.bySource = bucketed(
      this.order.length,
      types.names.length,
      (at) => rules.source[this.order[at] ?? 0] ?? -1,
    );
    this.pending = new Uint32Array(this.order.length);
    const width = vocabulary.types.names.length;
    [this.bits, this.held, this.targets] = [
      new Int32Array(width),
      new Int32Array(width),
      new Uint32Array(width),
    ];
  }

  /** Moves to the first group of a source. A name that is no type of this policy has none. */
  start(source: string): void {
    const { ids, names, attributes } = this.policy.types;
    const id = ids.get(source) ?? -1;
    this.pendingAt = this.pendingEnd = 0;
    this.heldClass = -1;
    for (const attribute of (names[id] === source && attributes[id]) || NO_IDS) {
      const rules = this.bySource[attribute] ?? NO_IDS;
      this.pending.set(rules, this.pendingEnd);
      this.pendingEnd += rules.length;
    }
    this.pending.subarray(0, this.pendingEnd).sort();
    this.next();
  }

  next(): void {
    const { bits, targets, held, order, pending, groups, members, data, vocabulary } = this;
    for (let at = 0; at < this.size; at++) bits[targets[at] ?? 0] = 0;
    let size = (this.size = 0);
    this.group =
      this.pendingAt < this.pendingEnd ? (groups[order[pending[this.pendingAt] ?? 0] ?? 0] ?? 0) : Infinity;
    if (this.group === Infinity) return;

    for (; this.pendingAt < this.pendingEnd; this.pendingAt++) {
      const rule = order[pending[this.pendingAt] ?? 0] ?? 0;
      if (groups[rule] !== this.group) break;
      const perms = (data[rule] ?? 0) | 0;
      const ruleTargets = members[this.policy.rules.target[rule] ?? 0] ?? NO_IDS;
      for (let at = 0; at < ruleTargets.length; at++) {
        const target = ruleTargets[at] ?? 0;
        const before = bits[target] ?? 0;
        if (before === 0) targets[size++] = target;
        bits[target] = before | perms;
      }
    }
    this.size = size;

    const tclass = vocabulary.classOf(this.group);
    if (vocabulary.conditionOf(this.group) === 0) this.hold(tclass);
    else if (tclass === this.heldClass) {
      for (let at = 0; at < size; at++) {
        const target = targets[at] ?? 0;
        bits[target] = (bits[target] ?? 0) & ~(held[target] ?? 0);
      }
    }
  }

  private hold(tclass: number): void {
    const following = this.groups[this.order[this.pending[this.pendingAt] ?? 0] ?? 0] ?? 0;
    if (this.pendingAt === this.pendingEnd || this.vocabulary.classOf(following) !== tclass) return;
    for (const target of this.heldTargets) this.held[target] = 0;
    this.heldClass = tclass;
    this.heldTargets = this.targets.slice(0, this.size);
    for (const target of this.heldTargets) this.held[target] = this.bits[target] ?? 0;
  }

  /** A radix sort: by condition, then by class. */
  private sortedByGroup(applies: (rule: number) => boolean): Uint32Array {
    const { groups, vocabulary } = this;
    const byCondition = joined(
      bucketed(groups.length, vocabulary.conditions.names.length, (rule) =>
        applies(rule) ? vocabulary.conditionOf(groups[rule] ?? 0) : -1,
      ),
    );
    const byClass = bucketed(byCondition.length, vocabulary.classes.names.length, (at) =>
      vocabulary.classOf(groups[byCondition[at] ?? 0] ?? 0),
    );
    return joined(byClass).map((at) => byCondition[at] ?? 0);
  }
}

/** The buckets of `bucketed` lie end to end in one buffer. */
function joined(buckets: IdSet[]): Uint32Array {
  return buckets[0] ? new Uint32Array(buckets[0].buffer) : NO_IDS;
}
