import type { Cursor } from '../cursor.ts';
import { Budget } from '../limits.ts';
import {
  RULE_KINDS,
  type Condition,
  type ExtendedPermissions,
  type Policy,
  type PolicySymbols,
  type RuleTable,
} from '../model.ts';
import { readBooleanExpression } from './expressions.ts';
import { SINCE } from './versions.ts';

const RULE_BYTES = 12;
const MAX_RULES = 4_000_000;
const TERM_BYTES = 8;
const MAX_CONDITIONS = 20_000;
const MAX_CONDITION_TERMS = 100_000;
/** Says whether a conditional rule was active when the file was written. */
const ENABLED_FLAG = 0x8000;
const KNOWN_KINDS = new Set<number>(Object.values(RULE_KINDS));
const [IOCTL_FUNCTIONS, IOCTL_DRIVERS, NETLINK_MESSAGES] = [1, 2, 3];

function readExtendedPermissions(cursor: Cursor): ExtendedPermissions {
  const [form, driver, bits] = [cursor.u8(), cursor.u8(), cursor.raw(32)];
  if (form < IOCTL_FUNCTIONS || form > NETLINK_MESSAGES)
    throw cursor.damaged(`the unknown kind ${form} of extended permission`);
  const ranges: [number, number][] = [];
  for (let bit = 0; bit < 256; bit++) {
    if (!((bits[bit >> 3] ?? 0) & (1 << (bit & 7)))) continue;
    // A bit stands for a whole driver, or for one function of the given driver.
    const low = form === IOCTL_DRIVERS ? bit << 8 : (driver << 8) | bit;
    const high = form === IOCTL_DRIVERS ? low | 0xff : low;
    const last = ranges.at(-1);
    if (last?.[1] === low - 1) last[1] = high;
    else ranges.push([low, high]);
  }
  cursor.entries.spend(1 + ranges.length);
  return { operation: form === NETLINK_MESSAGES ? 'nlmsg' : 'ioctl', ranges };
}

function tableOf(capacity: number): RuleTable {
  const column = (): Uint16Array => new Uint16Array(capacity);
  return {
    count: 0,
    kind: column(),
    source: column(),
    target: column(),
    tclass: column(),
    condition: column(),
    data: new Uint32Array(capacity),
  };
}

export function readRules(
  cursor: Cursor,
  { types, classes, booleans }: PolicySymbols,
): Pick<Policy, 'rules' | 'conditions' | 'extendedPermissions'> {
  // The table's size is not stored, but the rest of the file bounds it.
  const rules = tableOf(Math.min(MAX_RULES, Math.floor(cursor.remaining / RULE_BYTES)));
  const ruleBudget = new Budget(MAX_RULES, 'rules');
  const extendedPermissions: ExtendedPermissions[] = [];
  const conditions: Condition[] = [];

  function readData(kind: number, tclass: number, conditional: boolean): number {
    if (kind >= RULE_KINDS.allowxperm) {
      if (cursor.version < (conditional ? SINCE.conditionalExtendedPermissions : SINCE.extendedPermissions))
        throw cursor.damaged(`extended permissions where version ${cursor.version} has none`);
      return extendedPermissions.push(readExtendedPermissions(cursor)) - 1;
    }
    if (kind >= RULE_KINDS.type_transition) return cursor.id(types);
    // `dontaudit` is stored as the permissions that are still audited.
    const bits = kind === RULE_KINDS.dontaudit ? ~cursor.u32() : cursor.u32();
    return bits & (classes.details[tclass]?.mask ?? 0);
  }

  function readList(condition: number): void {
    for (let left = cursor.u32(); left > 0; left--) {
      ruleBudget.spend(1);
      const at = rules.count++;
      rules.source[at] = cursor.id(types, cursor.u16());
      rules.target[at] = cursor.id(types, cursor.u16());
      const tclass = (rules.tclass[at] = cursor.id(classes, cursor.u16()));
      const kind = (rules.kind[at] = cursor.u16() & ~ENABLED_FLAG);
      if (!KNOWN_KINDS.has(kind)) throw cursor.damaged(`the unknown kind of rule ${kind}`);
      rules.condition[at] = condition;
      rules.data[at] = readData(kind, tclass, condition > 0);
    }
  }

  cursor.section = 'rules';
  readList(0);
  cursor.section = 'conditional rules';
  const conditionBudget = new Budget(MAX_CONDITIONS, 'conditional blocks');
  const termBudget = new Budget(MAX_CONDITION_TERMS, 'terms in its conditions');
  cursor.list(() => {
    conditionBudget.spend(1);
    const before = cursor.remaining;
    cursor.u32(); // The expression's value when the file was written.
    const expression = readBooleanExpression(cursor, booleans);
    termBudget.spend((before - cursor.remaining) / TERM_BYTES - 1);
    for (const when of [true, false]) readList(conditions.push({ expression, when }));
  });
  return { rules, conditions, extendedPermissions };
}

/** Refuses a policy whose few bytes would take minutes to expand into single accesses. */
export function checkExpansion({ rules, types }: Policy): void {
  const budget = new Budget(500_000_000, 'accesses once its attributes are expanded');
  const sizes = types.members.map((members) => members.length);
  // Finding a rule for one source costs about as much as applying it to 32 targets.
  for (let at = 0; at < rules.count; at++)
    budget.spend((sizes[rules.source[at] ?? 0] ?? 0) * ((sizes[rules.target[at] ?? 0] ?? 0) + 32));
}
