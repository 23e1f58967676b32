import { has, NO_IDS } from './id-set.ts';
import type { Comparison, ConstraintExpression, MlsLevel, Operand, Policy, PolicyContext } from './model.ts';
import { dominates } from './security-context.ts';

function compare(comparison: Comparison, equal: boolean, above: boolean, below: boolean): boolean {
  if (comparison === '==') return equal;
  if (comparison === '!=') return !equal;
  if (comparison === 'incomp') return !above && !below;
  return comparison === 'dom' ? above : below;
}

/** Tells whether a pair of contexts satisfies an expression. */
export function constraintTester(
  policy: Policy,
  source: PolicyContext,
  target: PolicyContext,
): (expression: ConstraintExpression) => boolean {
  const contextOf = (operand: Operand): PolicyContext => (operand.endsWith('1') ? source : target);
  const levelOf = (operand: Operand): MlsLevel =>
    contextOf(operand)[operand.startsWith('l') ? 'low' : 'high'];
  const idOf = (operand: Operand): number =>
    contextOf(operand)[operand.startsWith('u') ? 'user' : operand.startsWith('r') ? 'role' : 'type'];
  const roleDominates = (a: number, b: number): boolean =>
    has(policy.roles.details[a]?.dominates ?? NO_IDS, b);

  // A level can have thousands of categories, and there are only a few pairs of levels to compare.
  const known = new Map<string, boolean>();
  function levelDominates(a: Operand, b: Operand): boolean {
    const answer = known.get(a + b) ?? dominates(levelOf(a), levelOf(b));
    known.set(a + b, answer);
    return answer;
  }

  function holds(node: ConstraintExpression): boolean {
    if (node.kind === 'not') return !holds(node.operand);
    if (node.kind === 'names') return has(node.names, idOf(node.left)) === (node.comparison === '==');
    if (node.kind !== 'compare')
      return node.kind === 'and'
        ? holds(node.left) && holds(node.right)
        : holds(node.left) || holds(node.right);
    if (/^[lh]/.test(node.left)) {
      const [above, below] = [levelDominates(node.left, node.right), levelDominates(node.right, node.left)];
      return compare(node.comparison, above && below, above, below);
    }
    const [a, b] = [idOf(node.left), idOf(node.right)];
    const roles = node.left === 'r1';
    return compare(node.comparison, a === b, roles && roleDominates(a, b), roles && roleDominates(b, a));
  }
  return holds;
}
