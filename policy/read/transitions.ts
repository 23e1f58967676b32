import type { Cursor } from '../cursor.ts';
import type { NameTransition, Policy, PolicySymbols } from '../model.ts';
import { SINCE } from './versions.ts';

export function readRoleRules(
  cursor: Cursor,
  { roles, types, classes }: PolicySymbols,
): Pick<Policy, 'roleTransitions' | 'roleAllows'> {
  cursor.section = 'role rules';
  return {
    roleTransitions: cursor.list(() => ({
      role: cursor.id(roles),
      type: cursor.id(types),
      newRole: cursor.id(roles),
      tclass:
        cursor.version >= SINCE.roleTransitionClass ? cursor.id(classes) : (classes.ids.get('process') ?? -1),
    })),
    roleAllows: cursor.list(() => [cursor.id(roles), cursor.id(roles)]),
  };
}

export function readNameTransitions(cursor: Cursor, { types, classes }: PolicySymbols): NameTransition[] {
  if (cursor.version < SINCE.nameTransitions) return [];
  cursor.section = 'file name transitions';
  if (cursor.version < SINCE.groupedNameTransitions) {
    return cursor.list(() => ({
      name: cursor.name(),
      sources: Uint32Array.of(cursor.id(types)),
      target: cursor.id(types),
      tclass: cursor.id(classes),
      newType: cursor.id(types),
    }));
  }
  const groups = cursor.list(() => {
    const key = { name: cursor.name(), target: cursor.id(types), tclass: cursor.id(classes) };
    return cursor.list(() => ({ ...key, sources: cursor.bitmap(), newType: cursor.id(types) }));
  });
  return groups.flat();
}

export function readRangeTransitions(
  cursor: Cursor,
  { types, classes }: PolicySymbols,
): Policy['rangeTransitions'] {
  cursor.section = 'range transitions';
  return cursor.list(() => ({
    source: cursor.id(types),
    target: cursor.id(types),
    tclass: cursor.id(classes),
    range: cursor.range(),
  }));
}
