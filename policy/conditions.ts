import { nameOf } from './id-set.ts';
import type { BooleanExpression, Condition, Symbols } from './model.ts';

const MAX_TABULATED_BOOLEANS = 6;

export function evaluate(expression: BooleanExpression, valueOf: (id: number) => boolean): boolean {
  if (expression.kind === 'boolean') return valueOf(expression.id);
  if (expression.kind === '!') return !evaluate(expression.operand, valueOf);
  const [left, right] = [evaluate(expression.left, valueOf), evaluate(expression.right, valueOf)];
  if (expression.kind === '&&') return left && right;
  if (expression.kind === '||') return left || right;
  return (left === right) === (expression.kind === '==');
}

export function booleansIn(expression: BooleanExpression): number[] {
  const found = new Set<number>();
  // Evaluation never short-circuits, so it visits them all.
  evaluate(expression, (id) => found.add(id).has(id));
  return [...found];
}

function expressionText(expression: BooleanExpression, booleans: Symbols, nested: boolean): string {
  if (expression.kind === 'boolean') return nameOf(booleans, expression.id);
  if (expression.kind === '!') return '!' + expressionText(expression.operand, booleans, true);
  const { left, kind, right } = expression;
  const text = `${expressionText(left, booleans, true)} ${kind} ${expressionText(right, booleans, true)}`;
  return nested ? `(${text})` : text;
}

/** What must be true for the branch to apply, such as `a && !b`. */
export function conditionText({ expression, when }: Condition, booleans: Symbols): string {
  return expressionText(when ? expression : { kind: '!', operand: expression }, booleans, false);
}

/** A key that is the same for `a && b` and `b && a`: the booleans, and the truth table over them. */
export function conditionMeaning(condition: Condition, booleans: Symbols): string {
  const names = booleansIn(condition.expression)
    .map((id) => nameOf(booleans, id))
    .sort();
  if (names.length > MAX_TABULATED_BOOLEANS) return conditionText(condition, booleans);
  const bits = new Map(names.map((name, bit) => [booleans.ids.get(name), 1 << bit]));
  const table = Array.from({ length: 1 << names.length }, (_, row) =>
    Number(evaluate(condition.expression, (id) => (row & (bits.get(id) ?? 0)) !== 0) === condition.when),
  );
  return JSON.stringify([names, table.join('')]);
}
