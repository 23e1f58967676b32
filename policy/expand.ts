// Effective access: rules with their attributes expanded into single types. A distribution's policy has
// millions of these, so they exist one source type at a time, in typed arrays.
import { NO_IDS } from './id-set.ts';
import type { AccessKind, IdSet } from './model.ts';
import { rulesBySource } from './rule-index.ts';
import type { Placement, Vocabulary } from './vocabulary.ts';

/** More than a policy's rules, so that `group * RULE_SPAN + rule` sorts by group. */
const RULE_SPAN = 2 ** 22;

export interface ExpansionOptions {
  /** Replaces the rules' own permission bits. */
  data?: Uint32Array;
  /** A flag for each type of the vocabulary. */
  onlyTargets?: Uint8Array;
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

  private readonly data: Uint32Array;
  private readonly members: (IdSet | null)[];
  private readonly wanted: (number[] | null)[];
  private readonly bySource: IdSet[];
  /** The source's rules that are still to come, sorted by group. */
  private readonly pending: Float64Array;
  private pendingAt = 0;
  private pendingEnd = 0;
  /** What `heldClass` has unconditionally, which a conditional rule cannot add to. */
  private readonly held: Int32Array;
  private heldTargets = NO_IDS;
  private heldClass = -1;

  constructor(
    private readonly vocabulary: Vocabulary,
    private readonly side: Placement,
    kind: AccessKind,
    private readonly options: ExpansionOptions = {},
  ) {
    const { rules, types } = side.policy;
    const width = vocabulary.types.names.length;
    this.data = options.data ?? rules.data;
    this.members = types.members.map(() => null);
    this.wanted = types.members.map(() => null);
    this.bySource = rulesBySource(side.policy, kind);
    this.pending = new Float64Array(rules.count);
    this.bits = new Int32Array(width);
    this.held = new Int32Array(width);
    this.targets = new Uint32Array(width);
  }

  /** Moves to the first group of a source. What is no type of this policy has none. */
  start(source: number): void {
    const { side, pending } = this;
    let end = 0;
    for (const attribute of side.policy.types.attributes[side.ids[source] ?? -1] ?? NO_IDS) {
      const own = this.rulesOf(attribute);
      for (let at = 0; at < own.length; at++) pending[end++] = own[at] as number;
    }
    if (end > 1) pending.subarray(0, end).sort();
    this.pendingAt = 0;
    this.pendingEnd = end;
    this.heldClass = -1;
    this.next();
  }

  next(): void {
    const { bits, targets, held, vocabulary } = this;
    for (let at = 0; at < this.size; at++) bits[targets[at] ?? 0] = 0;
    this.size = 0;
    const group = (this.group = this.pendingGroup());
    if (group === Infinity) return;
    while (this.pendingGroup() === group)
      this.apply((this.pending[this.pendingAt++] ?? 0) - group * RULE_SPAN);

    const tclass = vocabulary.classOf(group);
    if (vocabulary.conditionOf(group) === 0) {
      if (vocabulary.classOf(this.pendingGroup()) === tclass) this.hold(tclass);
    } else if (tclass === this.heldClass) {
      for (let at = 0; at < this.size; at++) {
        const target = targets[at] ?? 0;
        bits[target] = (bits[target] ?? 0) & ~(held[target] ?? 0);
      }
    }
  }

  /** The rules of a type or attribute that give some access to a wanted target, as `pending` holds them. */
  private rulesOf(id: number): number[] {
    const known = this.wanted[id];
    if (known) return known;
    const { side, data } = this;
    const own = this.bySource[id] ?? NO_IDS;
    const keys: number[] = [];
    for (let at = 0; at < own.length; at++) {
      const rule = own[at] as number;
      if (data[rule] && this.membersOf(side.policy.rules.target[rule] as number).length)
        keys.push((side.groups[rule] as number) * RULE_SPAN + rule);
    }
    return (this.wanted[id] = keys);
  }

  private pendingGroup(): number {
    return this.pendingAt < this.pendingEnd
      ? Math.floor((this.pending[this.pendingAt] ?? 0) / RULE_SPAN)
      : Infinity;
  }

  private apply(rule: number): void {
    const { bits, targets } = this;
    const perms = (this.data[rule] ?? 0) | 0;
    const members = this.membersOf(this.side.policy.rules.target[rule] ?? 0);
    let size = this.size;
    for (let at = 0; at < members.length; at++) {
      const target = members[at] ?? 0;
      const before = bits[target] ?? 0;
      if (before === 0) targets[size++] = target;
      bits[target] = before | perms;
    }
    this.size = size;
  }

  private membersOf(id: number): IdSet {
    const known = this.members[id];
    if (known) return known;
    const { onlyTargets } = this.options;
    const placed: number[] = [];
    for (const member of this.side.policy.types.members[id] ?? NO_IDS) {
      const place = this.side.places[member] ?? 0;
      if (!onlyTargets || onlyTargets[place]) placed.push(place);
    }
    return (this.members[id] = placed.length ? new Uint32Array(placed) : NO_IDS);
  }

  private hold(tclass: number): void {
    for (const target of this.heldTargets) this.held[target] = 0;
    this.heldClass = tclass;
    this.heldTargets = this.targets.slice(0, this.size);
    for (const target of this.heldTargets) this.held[target] = this.bits[target] ?? 0;
  }
}
