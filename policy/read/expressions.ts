// Constraints and the conditions of `if` are both stored in postfix order.
import type { Cursor } from '../cursor.ts';
import type {
  BooleanExpression,
  BooleanOperator,
  Comparison,
  Constraint,
  ConstraintExpression,
  Operand,
  Symbols,
} from '../model.ts';
import { SINCE } from './versions.ts';

/** Bounds the depth of every later walk over an expression. */
const MAX_TERMS = 512;

function readPostfix<Node>(cursor: Cursor, readTerm: (pop: () => Node) => Node): Node {
  const stack: Node[] = [];
  const pop = (): Node => {
    const node = stack.pop();
    if (!node) throw cursor.damaged('an operator that lacks an operand');
    return node;
  };
  const terms = cursor.u32();
  if (terms > MAX_TERMS) throw cursor.damaged(`an expression of ${terms} terms`);
  cursor.list(() => stack.push(readTerm(pop)), terms);
  const whole = pop();
  if (stack.length > 0) throw cursor.damaged('an expression with operands left over');
  return whole;
}

const BOOLEAN_OPERATORS: Record<number, BooleanOperator> = { 3: '||', 4: '&&', 5: '^', 6: '==', 7: '!=' };

export function readBooleanExpression(cursor: Cursor, booleans: Symbols): BooleanExpression {
  return readPostfix<BooleanExpression>(cursor, (pop) => {
    const [code, value] = [cursor.u32(), cursor.u32()];
    if (code === 1) return { kind: 'boolean', id: cursor.id(booleans, value) };
    if (code === 2) return { kind: '!', operand: pop() };
    const kind = BOOLEAN_OPERATORS[code];
    if (!kind) throw cursor.damaged(`the unknown operator ${code}`);
    const right = pop();
    return { kind, left: pop(), right };
  });
}

const COMPARISONS: Record<number, Comparison> = { 1: '==', 2: '!=', 3: 'dom', 4: 'domby', 5: 'incomp' };

const COMPARED: Record<number, [Operand, Operand]> = {
  0x1: ['u1', 'u2'],
  0x2: ['r1', 'r2'],
  0x4: ['t1', 't2'],
  0x20: ['l1', 'l2'],
  0x40: ['l1', 'h2'],
  0x80: ['h1', 'l2'],
  0x100: ['h1', 'h2'],
  0x200: ['l1', 'h1'],
  0x400: ['l2', 'h2'],
};

const NAMED: Record<number, Operand> = {
  0x1: 'u1',
  0x2: 'r1',
  0x4: 't1',
  0x9: 'u2',
  0xa: 'r2',
  0xc: 't2',
  0x11: 'u3',
  0x12: 'r3',
  0x14: 't3',
};

function readNames(cursor: Cursor, left: Operand, comparison: Comparison): ConstraintExpression {
  const names = cursor.bitmap();
  if (cursor.version < SINCE.constraintNames)
    return { kind: 'names', left, comparison, names, written: null };
  const [written, excluded, flags] = [cursor.bitmap(), cursor.bitmap(), cursor.u32()];
  const plain = written.length > 0 && excluded.length === 0 && flags === 0;
  return { kind: 'names', left, comparison, names, written: plain ? written : null };
}

export function readConstraint(cursor: Cursor): Constraint {
  const perms = cursor.u32();
  const expression = readPostfix<ConstraintExpression>(cursor, (pop) => {
    const [code, operands, comparison] = [cursor.u32(), cursor.u32(), COMPARISONS[cursor.u32()]];
    if (code === 1) return { kind: 'not', operand: pop() };
    if (code === 2 || code === 3) {
      const right = pop();
      return { kind: code === 2 ? 'and' : 'or', left: pop(), right };
    }
    const [pair, named] = [COMPARED[operands], NAMED[operands]];
    if (code === 4 && comparison && pair)
      return { kind: 'compare', left: pair[0], comparison, right: pair[1] };
    if (code === 5 && comparison && named) return readNames(cursor, named, comparison);
    throw cursor.damaged('an unknown term in a constraint');
  });
  return { perms, expression };
}
