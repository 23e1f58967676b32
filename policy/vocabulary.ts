import type { Condition, Policy } from './model.ts';

/** Names in sorted order, whose places serve as numbers that do not depend on how a policy was built. */
class Ordering {
  readonly names: string[];
  private readonly places = new Map<string, number>();

  constructor(names: Iterable<string>) {
    this.names = [...new Set(names)].sort();
    this.names.forEach((name, place) => this.places.set(name, place));
  }

  /** -1 for a name that is not there. */
  placesOf(names: readonly string[]): Int32Array {
    return new Int32Array(names.map((name) => this.places.get(name) ?? -1));
  }
}

/** One policy, with the way from its own numbers to a vocabulary's. */
export class Placement {
  /** By the policy's numbers. */
  readonly places: Int32Array;
  /** The policy's numbers, or -1, by place. */
  readonly ids: Int32Array;
  private readonly classes: Int32Array;
  private readonly conditions: Int32Array;

  constructor(
    readonly policy: Policy,
    vocabulary: Vocabulary,
    conditionKeys: readonly string[],
  ) {
    this.places = vocabulary.types.placesOf(policy.types.names);
    this.ids = new Int32Array(vocabulary.types.names.length).fill(-1);
    this.places.forEach((place, id) => place >= 0 && (this.ids[place] = id));
    const stride = vocabulary.conditions.names.length;
    this.classes = vocabulary.classes.placesOf(policy.classes.names).map((place) => place * stride);
    this.conditions = vocabulary.conditions.placesOf(conditionKeys);
  }

  /** A rule's class and condition as one number. A class's unconditional group comes first. */
  groupOf(rule: number): number {
    const { tclass, condition } = this.policy.rules;
    return (this.classes[tclass[rule] ?? 0] ?? 0) + (this.conditions[condition[rule] ?? 0] ?? 0);
  }
}

/** One numbering for the policies that are to be compared. */
export class Vocabulary {
  readonly types: Ordering;
  readonly classes: Ordering;
  /** Place 0 is '', which stands for no condition. */
  readonly conditions: Ordering;

  constructor(
    policies: readonly Policy[],
    typesOf: (policy: Policy) => string[],
    private readonly conditionKeys: (policy: Policy) => string[],
  ) {
    this.types = new Ordering(policies.flatMap(typesOf));
    this.classes = new Ordering(policies.flatMap((policy) => policy.classes.names.filter(Boolean)));
    this.conditions = new Ordering(policies.flatMap(conditionKeys));
  }

  place(policy: Policy): Placement {
    return new Placement(policy, this, this.conditionKeys(policy));
  }

  classOf(group: number): number {
    return Math.floor(group / this.conditions.names.length);
  }

  conditionOf(group: number): number {
    return group % this.conditions.names.length;
  }
}

/** The keys of a policy's conditions, by the numbers that its rules use. */
export function keysOfConditions(
  keyOf: (condition: Condition, booleans: Policy['booleans']) => string,
): (policy: Policy) => string[] {
  return ({ conditions, booleans }) => ['', ...conditions.map((condition) => keyOf(condition, booleans))];
}
