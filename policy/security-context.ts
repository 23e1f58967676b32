// Turns a context from a log into a policy's numbers, with the checks that the kernel makes.
import { has, includesAll, NO_IDS } from './id-set.ts';
import type { MlsLevel, MlsRange, Policy, PolicyContext, Symbols } from './model.ts';

/** The message completes "The context is not valid in this policy: …". */
export class InvalidContext extends Error {}

const NO_LEVEL: MlsLevel = { sensitivity: 0, categories: NO_IDS };
const OBJECT_ROLE = 'object_r';

export function dominates(a: MlsLevel, b: MlsLevel): boolean {
  return a.sensitivity >= b.sensitivity && includesAll(a.categories, b.categories);
}

function lookUp(symbols: Symbols, what: string, name: string): number {
  const id = symbols.ids.get(name);
  if (id === undefined) throw new InvalidContext(`it has no ${what} ${name}`);
  return id;
}

function resolveLevel(policy: Policy, text: string): MlsLevel {
  const [name = '', ...rest] = text.split(':');
  const sensitivity = lookUp(policy.sensitivities, 'sensitivity', name);
  const chosen = new Uint8Array(policy.categories.names.length);
  for (const span of rest.length ? rest.join(':').split(',') : []) {
    const [first = 0, last = first, extra] = span
      .split('.')
      .map((end) => lookUp(policy.categories, 'category', end));
    if (last < first || extra !== undefined) throw new InvalidContext(`${span} is no span of categories`);
    chosen.fill(1, first, last + 1);
  }
  const categories = Uint32Array.from(chosen.keys()).filter((id) => chosen[id]);
  if (!includesAll(policy.sensitivities.categories[sensitivity] ?? NO_IDS, categories))
    throw new InvalidContext(`${name} may not have those categories`);
  return { sensitivity, categories };
}

function resolveRange(policy: Policy, text: string): MlsRange {
  if (policy.mls !== (text !== ''))
    throw new InvalidContext(policy.mls ? 'it needs a level' : 'it has no levels');
  if (!policy.mls) return { low: NO_LEVEL, high: NO_LEVEL };
  const [lowText = '', ...rest] = text.split('-');
  const low = resolveLevel(policy, lowText);
  const high = rest.length ? resolveLevel(policy, rest.join('-')) : low;
  if (!dominates(high, low)) throw new InvalidContext(`the range ${text} ends below its start`);
  return { low, high };
}

export function resolveContext(policy: Policy, raw: string): PolicyContext {
  const [userName = '', roleName = '', typeName, ...range] = raw.split(':');
  if (!typeName) throw new InvalidContext('it is not of the form user:role:type');
  const type = lookUp(policy.types, 'type', typeName);
  if (policy.types.isAttribute[type]) throw new InvalidContext(`${typeName} is an attribute, not a type`);
  const user = lookUp(policy.users, 'user', userName);
  const role = lookUp(policy.roles, 'role', roleName);
  const context = { user, role, type, ...resolveRange(policy, range.join(':')) };
  if (roleName === OBJECT_ROLE) return context;

  const account = policy.users.details[user];
  if (!has(policy.roles.details[role]?.types ?? NO_IDS, type))
    throw new InvalidContext(`the role ${roleName} may not have the type ${typeName}`);
  if (!account || !has(account.roles, role))
    throw new InvalidContext(`the user ${userName} may not have the role ${roleName}`);
  if (
    policy.mls &&
    !(dominates(context.low, account.range.low) && dominates(account.range.high, context.high))
  )
    throw new InvalidContext(`the range lies outside that of the user ${userName}`);
  return context;
}
