import { has, NO_IDS } from './id-set.ts';
import type { Comparison, ConstraintExpression, MlsLevel, Operand, Policy, PolicyContext } from './model.ts';
import { dominates } from './security-context.ts';

function compare(comparison: Comparison, equal: boolean, above: boolean, below: boolean): boolean {
  if (comparison === '==') return equal;
  if (comparison === '!=') return !equal;
  if (comparison === 'incomp') return !above && !below;
  return comparison === 'dom' ? above : below;
}

export function satisfies(
  policy: Policy,
  expression: ConstraintExpression,
  source: PolicyContext,
  target: PolicyContext,
): boolean {
  const contextOf = (operand: Operand): PolicyContext => (operand.endsWith('1') ? source : target);
  const levelOf = (operand: Operand): MlsLevel =>
    contextOf(operand)[operand.startsWith('l') ? 'low' : 'high'];
  const idOf = (operand: Operand): number =>
    contextOf(operand)[operand.startsWith('u') ? 'user' : operand.startsWith('r') ? 'role' : 'type'];
  const roleDominates = (a: number, b: number): boolean =>
    has(policy.roles.details[a]?.dominates ?? NO_IDS, b);

  function holds(node: ConstraintExpression): boolean {
    if (node.kind === 'not') return !holds(node.operand);
    if (node.kind === 'names') return has(node.names, idOf(node.left)) === (node.comparison === '==');
    if (node.kind !== 'compare')
      return node.kind === 'and'
        ? holds(node.left) && holds(node.right)
        : holds(node.left) || holds(node.right);
    if (/^[lh]/.test(node.left)) {
      const [a, b] = [levelOf(node.left), levelOf(node.right)];
      const [above, below] = [dominates(a, b), dominates(b, a)];
      return compare(node.comparison, above && below, above, below);
    }
    const [a, b] = [idOf(node.left), idOf(node.right)];
    const roles = node.left === 'r1';
    return compare(node.comparison, a === b, roles && roleDominates(a, b), roles && roleDominates(b, a));
  }
  return holds(expression);
}
