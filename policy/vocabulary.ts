import type { Condition, Policy } from './model.ts';

/** Names in sorted order, whose places serve as numbers that do not depend on how a policy was built. */
class Ordering {
  readonly names: string[];
  private readonly places = new Map<string, number>();

  constructor(lists: readonly (readonly string[])[]) {
    for (const names of lists) for (const name of names) this.places.set(name, 0);
    this.names = [...this.places.keys()].sort();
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
  /** Each rule's class and condition as one number. A class's unconditional group comes first. */
  readonly groups: Int32Array;

  constructor(
    readonly policy: Policy,
    vocabulary: Vocabulary,
    conditionKeys: readonly string[],
  ) {
    this.places = vocabulary.types.placesOf(policy.types.names);
    this.ids = new Int32Array(vocabulary.types.names.length).fill(-1);
    this.places.forEach((place, id) => place >= 0 && (this.ids[place] = id));
    const stride = vocabulary.conditions.names.length;
    const classes = vocabulary.classes.placesOf(policy.classes.names).map((place) => place * stride);
    this.groups = groupsOf(policy, classes, vocabulary.conditions.placesOf(conditionKeys));
  }
}

function groupsOf({ rules }: Policy, classes: Int32Array, conditions: Int32Array): Int32Array {
  const { count, tclass, condition } = rules;
  const groups = new Int32Array(count);
  for (let rule = 0; rule < count; rule++)
    groups[rule] = (classes[tclass[rule] as number] ?? 0) + (conditions[condition[rule] as number] ?? 0);
  return groups;
}

/** One numbering for the policies that are to be compared. */
export class Vocabulary {
  readonly types: Ordering;
  readonly classes: Ordering;
  /** Place 0 is '', which stands for no condition. */
  readonly conditions: Ordering;

  constructor(
    policies: readonly Policy[],
    typesOf: (policy: Policy) => readonly string[],
    private readonly conditionKeys: (policy: Policy) => string[],
  ) {
    this.types = new Ordering(policies.map(typesOf));
    this.classes = new Ordering(policies.map((policy) => policy.classes.names.filter(Boolean)));
    this.conditions = new Ordering(policies.map(conditionKeys));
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
