import { MAX_SYMBOLS, type Cursor } from '../cursor.ts';
import { bucketed, NO_IDS } from '../id-set.ts';
import type { IdSet, ObjectClass, PolicySymbols, Role, Symbols, Types, User } from '../model.ts';
import { readConstraint } from './expressions.ts';
import { SINCE } from './versions.ts';

const PERMISSION_BITS = 32;
const MAX_CLASSES = 4096;
/** As in the kernel. It also rules out a loop. */
const MAX_BOUNDS_DEPTH = 4;
const TYPE_IS_PRIMARY = 1;
const TYPE_IS_ATTRIBUTE = 2;

type Define = (name: string, value: number, alias?: boolean) => number;

/** Reads one symbol table. `readEntry` passes each name to `define`, which answers with its number. */
function readTable(
  cursor: Cursor,
  section: string,
  readEntry: (define: Define) => void,
  most = MAX_SYMBOLS,
): Symbols {
  cursor.section = section;
  const size = cursor.u32();
  if (size > most) throw cursor.damaged(`${size} ${section}, where the limit is ${most}`);
  const names = new Array<string>(size).fill('');
  const ids = new Map<string, number>();
  const define: Define = (name, value, alias = false) => {
    if (value < 1 || value > size) throw cursor.damaged(`the symbol number ${value}`);
    if (ids.has(name) || (!alias && names[value - 1])) throw cursor.damaged('a symbol defined twice');
    if (!alias) names[value - 1] = name;
    ids.set(name, value - 1);
    return value - 1;
  };
  cursor.list(() => readEntry(define));
  for (const id of ids.values()) if (!names[id]) throw cursor.damaged('an alias of nothing');
  return { names, ids };
}

function readPermissions(cursor: Cursor, count: number, inherited: readonly string[]): string[] {
  const perms = [...inherited];
  cursor.list(() => {
    const [length, value] = [cursor.u32(), cursor.u32()];
    const name = cursor.name(length);
    if (value < 1 || value > PERMISSION_BITS) throw cursor.damaged(`the permission number ${value}`);
    perms[value - 1] = name;
  }, count);
  return Array.from(perms, (name: string | undefined) => name ?? '');
}

function readClasses(cursor: Cursor): PolicySymbols['classes'] {
  const commons = new Map<string, string[]>();
  readTable(cursor, 'commons', (define) => {
    const [length, value, , count] = [cursor.u32(), cursor.u32(), cursor.u32(), cursor.u32()];
    const name = cursor.name(length);
    define(name, value);
    commons.set(name, readPermissions(cursor, count, []));
  });

  const details: ObjectClass[] = [];
  const readClass = (define: Define): void => {
    const [length, commonLength, value] = [cursor.u32(), cursor.u32(), cursor.u32()];
    const [, permCount, constraintCount] = [cursor.u32(), cursor.u32(), cursor.u32()];
    const id = define(cursor.name(length), value);
    const inherited = commonLength ? commons.get(cursor.name(commonLength)) : [];
    if (!inherited) throw cursor.damaged('a class that inherits from an undefined common');
    const perms = readPermissions(cursor, permCount, inherited);
    const [hasDefaults, hasType] = [SINCE.objectDefaults, SINCE.defaultType].map((v) => cursor.version >= v);
    details[id] = {
      perms,
      mask: perms.reduce((mask, name, bit) => (name ? mask | (1 << bit) : mask), 0) >>> 0,
      constraints: cursor.list(() => readConstraint(cursor), constraintCount),
      validateTransitions: cursor.list(() => readConstraint(cursor)),
      defaults: [hasDefaults, hasDefaults, hasDefaults, hasType].map((stored) => (stored ? cursor.u32() : 0)),
    };
  };
  return { ...readTable(cursor, 'classes', readClass, MAX_CLASSES), details };
}

function readRoles(cursor: Cursor): PolicySymbols['roles'] {
  const details: Role[] = [];
  const symbols = readTable(cursor, 'roles', (define) => {
    const [length, value, bounds] = [cursor.u32(), cursor.u32(), cursor.u32() - 1];
    const id = define(cursor.name(length), value);
    details[id] = { bounds, dominates: cursor.bitmap(), types: cursor.bitmap() };
  });
  return { ...symbols, details };
}

function readTypes(cursor: Cursor): Types {
  const isAttribute: boolean[] = [];
  const bounds: number[] = [];
  const symbols = readTable(cursor, 'types', (define) => {
    const [length, value, properties, parent] = [cursor.u32(), cursor.u32(), cursor.u32(), cursor.u32()];
    const alias = !(properties & TYPE_IS_PRIMARY);
    const id = define(cursor.name(length), value, alias);
    if (alias) return;
    isAttribute[id] = Boolean(properties & TYPE_IS_ATTRIBUTE);
    bounds[id] = parent - 1;
  });
  bounds.forEach((first) => {
    for (let parent = first, depth = 1; parent >= 0; parent = bounds[parent] ?? -1, depth++) {
      cursor.id(symbols, parent + 1);
      if (depth > MAX_BOUNDS_DEPTH) throw cursor.damaged('type bounds that loop or nest too deeply');
    }
  });
  return {
    ...symbols,
    isAttribute: symbols.names.map((_, id) => isAttribute[id] ?? false),
    bounds: symbols.names.map((_, id) => bounds[id] ?? -1),
    attributes: [],
    members: [],
  };
}

function readUsers(cursor: Cursor): PolicySymbols['users'] {
  const details: User[] = [];
  const symbols = readTable(cursor, 'users', (define) => {
    const [length, value, bounds] = [cursor.u32(), cursor.u32(), cursor.u32() - 1];
    const id = define(cursor.name(length), value);
    details[id] = { bounds, roles: cursor.bitmap(), range: cursor.range(), level: cursor.level() };
  });
  return { ...symbols, details };
}

function readBooleans(cursor: Cursor): PolicySymbols['booleans'] {
  const values: boolean[] = [];
  const symbols = readTable(cursor, 'booleans', (define) => {
    const [value, state] = [cursor.u32(), cursor.u32()];
    values[define(cursor.name(), value)] = state !== 0;
  });
  return { ...symbols, values: symbols.names.map((_, id) => values[id] ?? false) };
}

function readSensitivities(cursor: Cursor): PolicySymbols['sensitivities'] {
  const categories: IdSet[] = [];
  const symbols = readTable(cursor, 'sensitivities', (define) => {
    const [length, alias] = [cursor.u32(), cursor.u32() !== 0];
    const [name, level] = [cursor.name(length), cursor.level()];
    const id = define(name, level.sensitivity + 1, alias);
    if (!alias) categories[id] = level.categories;
  });
  return { ...symbols, categories };
}

export function readSymbols(cursor: Cursor): PolicySymbols {
  return {
    classes: readClasses(cursor),
    roles: readRoles(cursor),
    types: readTypes(cursor),
    users: readUsers(cursor),
    booleans: readBooleans(cursor),
    sensitivities: readSensitivities(cursor),
    categories: readTable(cursor, 'categories', (define) => {
      const [length, value, alias] = [cursor.u32(), cursor.u32(), cursor.u32() !== 0];
      define(cursor.name(length), value, alias);
    }),
  };
}

/** The file's last section gives each type's attributes. This fills in `attributes` and `members`. */
export function readTypeAttributes(cursor: Cursor, types: Types): void {
  cursor.section = 'type attributes';
  types.attributes = types.names.map((name, id) => {
    const listed = cursor.bitmap();
    if (!name || types.isAttribute[id]) return NO_IDS;
    if ((listed.at(-1) ?? 0) >= types.names.length) throw cursor.damaged('an undefined attribute');
    // The kernel applies the rules of whatever is listed, so a plain type here would hide access from a diff.
    if (listed.some((other) => other !== id && types.names[other] && !types.isAttribute[other]))
      throw cursor.damaged('a type used as an attribute');
    return listed.includes(id) ? listed : Uint32Array.from([id, ...listed]).sort();
  });
  const total = types.attributes.reduce((sum, set) => sum + set.length, 0);
  const [owners, attributes] = [new Uint32Array(total), new Uint32Array(total)];
  let at = 0;
  types.attributes.forEach((set, id) => {
    attributes.set(set, at);
    owners.fill(id, at, (at += set.length));
  });
  types.members = bucketed(total, types.names.length, (pair) => attributes[pair] ?? -1).map((pairs) =>
    pairs.map((pair) => owners[pair] ?? 0),
  );
}
