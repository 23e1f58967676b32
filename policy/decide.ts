// The access decision, in the kernel's order: type enforcement, constraints, roles, then type bounds.
import { booleansIn, evaluate } from './conditions.ts';
import { constraintTester } from './constraints.ts';
import { has, NO_IDS } from './id-set.ts';
import type { Constraint, ExtendedPermissions, Policy, PolicyContext } from './model.ts';
import { permissionBits } from './permissions.ts';
import { rulesBySource } from './rule-index.ts';

/** Values by the policy's numbers. */
export type BooleanValues = (id: number) => boolean;

/** An ioctl number or a netlink message type, which `allowxperm` rules can narrow a permission to. */
export interface Command {
  operation: ExtendedPermissions['operation'];
  number: number;
}

/** The permission bits that each stage takes away from those asked for. */
export interface Decision {
  missing: number;
  constrained: number;
  roleDenied: number;
  outOfBounds: number;
  /** The permission is held, but not for this command. */
  commandDenied: number;
  /** The bits that no stage takes away. */
  allowed: number;
}

/** The rules that bear on one source, target and class. It can be decided under any values of the booleans. */
export class AccessQuery {
  private readonly bitsByCondition: Map<number, number>;
  private readonly parent: AccessQuery | null;
  private readonly violated: Constraint[];
  private readonly roleBits: number;
  private readonly constrainedBits: number;
  private readonly commandBit: number;
  /** For each condition with `allowxperm` rules: whether one of them lists the command. */
  private readonly listsCommand = new Map<number, boolean>();

  constructor(
    private readonly policy: Policy,
    private readonly source: PolicyContext,
    private readonly target: PolicyContext,
    private readonly tclass: number,
    command: Command | null = null,
  ) {
    const { types, classes } = policy;
    const details = classes.details[tclass];
    this.bitsByCondition = this.gather('allow');
    const satisfied = constraintTester(policy, source, target);
    this.violated = (details?.constraints ?? []).filter(({ expression }) => !satisfied(expression));
    this.constrainedBits = this.violated.reduce((bits, { perms }) => bits | perms, 0);
    this.commandBit = command && details ? permissionBits(details, [command.operation]) : 0;
    if (command) this.gatherCommandRules(command);

    const changesRole =
      classes.names[tclass] === 'process' &&
      source.role !== target.role &&
      !policy.roleAllows.some(([from, to]) => from === source.role && to === target.role);
    this.roleBits = changesRole && details ? permissionBits(details, ['transition', 'dyntransition']) : 0;

    const [sourceBound = -1, targetBound = -1] = [types.bounds[source.type], types.bounds[target.type]];
    const parentTarget = targetBound < 0 ? target : { ...target, type: targetBound };
    this.parent =
      sourceBound < 0
        ? null
        : new AccessQuery(policy, { ...source, type: sourceBound }, parentTarget, tclass);
  }

  decide(requested: number, booleans: BooleanValues): Decision {
    let allowed = requested | 0;
    const take = (bits: number): number => {
      const taken = allowed & bits;
      allowed &= ~bits;
      return taken;
    };
    return {
      missing: take(~this.activeBits(this.bitsByCondition, booleans)),
      constrained: take(this.constrainedBits),
      roleDenied: take(this.roleBits),
      outOfBounds: take(this.parent ? ~this.parent.decide(requested, booleans).allowed : 0),
      commandDenied: take(this.refusedCommandBit(booleans)),
      allowed,
    };
  }

  allows(requested: number, booleans: BooleanValues): boolean {
    return this.decide(requested, booleans).allowed === (requested | 0);
  }

  /** The bits for which the bounding type has no rule. */
  missingInParent(requested: number, booleans: BooleanValues): number {
    return this.parent?.decide(requested, booleans).missing ?? 0;
  }

  /** The bits whose denial the policy does not log. */
  silenced(booleans: BooleanValues): number {
    return this.activeBits(this.gather('dontaudit'), booleans);
  }

  violatedConstraints(requested: number): Constraint[] {
    return this.violated.filter(({ perms }) => perms & requested);
  }

  /** The booleans that can change the decision. */
  relevantBooleans(requested: number): number[] {
    const { conditions } = this.policy;
    const numbers = new Set(this.listsCommand.keys());
    for (const [number, bits] of this.bitsByCondition) if (bits & requested) numbers.add(number);
    const own = [...numbers].flatMap((number) => {
      const condition = conditions[number - 1];
      return condition ? booleansIn(condition.expression) : [];
    });
    return [...new Set([...own, ...(this.parent?.relevantBooleans(requested) ?? [])])];
  }

  private matching(kind: 'allow' | 'dontaudit' | 'allowxperm'): number[] {
    const { rules, types } = this.policy;
    const bySource = rulesBySource(this.policy, kind);
    const targets = types.attributes[this.target.type] ?? NO_IDS;
    const found: number[] = [];
    for (const source of types.attributes[this.source.type] ?? NO_IDS) {
      for (const rule of bySource[source] ?? NO_IDS)
        if (rules.tclass[rule] === this.tclass && has(targets, rules.target[rule] ?? -1)) found.push(rule);
    }
    return found;
  }

  private gather(kind: 'allow' | 'dontaudit'): Map<number, number> {
    const { condition, data } = this.policy.rules;
    const bits = new Map<number, number>();
    for (const rule of this.matching(kind)) {
      const number = condition[rule] ?? 0;
      bits.set(number, (bits.get(number) ?? 0) | (data[rule] ?? 0));
    }
    return bits;
  }

  private isActive(number: number, booleans: BooleanValues): boolean {
    const condition = this.policy.conditions[number - 1];
    return !condition || evaluate(condition.expression, booleans) === condition.when;
  }

  private activeBits(bitsByCondition: Map<number, number>, booleans: BooleanValues): number {
    let active = 0;
    for (const [number, bits] of bitsByCondition) if (this.isActive(number, booleans)) active |= bits;
    return active;
  }

  private gatherCommandRules({ operation, number }: Command): void {
    const { rules, extendedPermissions } = this.policy;
    for (const rule of this.matching('allowxperm')) {
      const listed = extendedPermissions[rules.data[rule] ?? -1];
      const lists =
        listed?.operation === operation &&
        listed.ranges.some(([low, high]) => low <= number && number <= high);
      const condition = rules.condition[rule] ?? 0;
      this.listsCommand.set(condition, lists || (this.listsCommand.get(condition) ?? false));
    }
  }

  /** Once any `allowxperm` rule applies, only the commands that such rules list are allowed. */
  private refusedCommandBit(booleans: BooleanValues): number {
    const active = [...this.listsCommand].filter(([condition]) => this.isActive(condition, booleans));
    return active.length === 0 || active.some(([, lists]) => lists) ? 0 : this.commandBit;
  }
}
