import { nameOf } from './id-set.ts';
import { Budget } from './limits.ts';
import type {
  Constraint,
  ConstraintExpression,
  IdSet,
  MlsLevel,
  MlsRange,
  Policy,
  PolicyContext,
  Symbols,
} from './model.ts';
import { permissionNames } from './permissions.ts';
import { permissionList } from './rule-changes.ts';

const STRING_OVERHEAD = 16;

/** Writes parts of a policy in the policy language. Numbers grow into names, so the text has a ceiling. */
export class PolicyWriter {
  private readonly budget = new Budget(100_000_000, 'characters when written out');

  /** With `expanded`, a constraint lists the types behind its attributes. */
  constructor(
    private readonly policy: Policy,
    private readonly expanded = false,
  ) {}

  counted(text: string): string {
    this.budget.spend(text.length + STRING_OVERHEAD);
    return text;
  }

  name(symbols: Symbols, id: number): string {
    return this.counted(nameOf(symbols, id));
  }

  names(symbols: Symbols, ids: IdSet): string[] {
    return Array.from(ids, (id) => this.name(symbols, id))
      .filter(Boolean)
      .sort();
  }

  type(id: number): string {
    return this.name(this.policy.types, id);
  }

  /** `source target:class` */
  key(source: number, target: number, tclass: number): string {
    return `${this.type(source)} ${this.type(target)}:${this.name(this.policy.classes, tclass)}`;
  }

  level({ sensitivity, categories }: MlsLevel): string {
    const spans: string[] = [];
    const category = (at: number): string => this.name(this.policy.categories, categories[at] ?? -1);
    for (let first = 0, last = 0; first < categories.length; first = ++last) {
      while (categories[last + 1] === (categories[last] ?? 0) + 1) last++;
      spans.push(
        last === first
          ? category(first)
          : category(first) + (last === first + 1 ? ',' : '.') + category(last),
      );
    }
    return this.name(this.policy.sensitivities, sensitivity) + (spans.length ? ':' + spans.join() : '');
  }

  range({ low, high }: MlsRange): string {
    return [...new Set([this.level(low), this.level(high)])].join('-');
  }

  context(context: PolicyContext): string {
    const { users, roles, mls } = this.policy;
    const parts = [this.name(users, context.user), this.name(roles, context.role), this.type(context.type)];
    return (mls ? [...parts, this.range(context)] : parts).join(':');
  }

  constraint(tclass: number, { perms, expression }: Constraint): string {
    const { classes } = this.policy;
    const list = this.counted(permissionList(permissionNames(classes.details[tclass]?.perms ?? [], perms)));
    const keyword = comparesLevels(expression) ? 'mlsconstrain' : 'constrain';
    return `${keyword} ${this.name(classes, tclass)} ${list} (${this.expression(expression)});`;
  }

  expression(node: ConstraintExpression, parent = node.kind): string {
    if (node.kind === 'not') return `not (${this.expression(node.operand)})`;
    if (node.kind === 'compare') return `${node.left} ${node.comparison} ${node.right}`;
    if (node.kind === 'names') {
      const { users, roles, types } = this.policy;
      const symbols = node.left.startsWith('u') ? users : node.left.startsWith('r') ? roles : types;
      const ids = this.expanded || symbols !== types ? node.names : (node.written ?? node.names);
      return `${node.left} ${node.comparison} ${permissionList(this.names(symbols, ids))}`;
    }
    const text = `${this.expression(node.left, node.kind)} ${node.kind} ${this.expression(node.right, node.kind)}`;
    return parent === node.kind ? text : `(${text})`;
  }
}

/** The comparisons in an expression, from left to right. */
export function termsOf(
  node: ConstraintExpression,
): Extract<ConstraintExpression, { comparison: unknown }>[] {
  if (node.kind === 'compare' || node.kind === 'names') return [node];
  return node.kind === 'not' ? termsOf(node.operand) : [...termsOf(node.left), ...termsOf(node.right)];
}

export function comparesLevels(expression: ConstraintExpression): boolean {
  return termsOf(expression).some(({ left }) => /^[lh]/.test(left));
}
