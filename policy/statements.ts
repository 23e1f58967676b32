// Everything in a policy but its access rules, as sorted lines that do not depend on how it was built.
import { conditionMeaning, conditionText } from './conditions.ts';
import { diffNames, diffRules, type NameChanges } from './diff.ts';
import { NO_IDS } from './id-set.ts';
import { RULE_KINDS, type Policy } from './model.ts';
import { formatRule, permissionList } from './rule-changes.ts';
import { PolicyWriter } from './writer.ts';

export type Statements = Record<string, string[]>;

const KIND_NAMES = new Map<number, string>(Object.entries(RULE_KINDS).map(([name, code]) => [code, name]));
const SIDES = ['', 'source', 'target'];
const RANGE_DEFAULTS = [
  '',
  ...['source', 'target'].flatMap((side) => ['low', 'high', 'low-high'].map((part) => `${side} ${part}`)),
  'glblub',
];
const DEFAULTS = Object.entries({ user: SIDES, role: SIDES, range: RANGE_DEFAULTS, type: SIDES });
const MAX_LISTED_RULES = 10_000;

export function classStatements({ classes }: Policy, write: PolicyWriter): Statements {
  const [permissions, constraints, defaults]: [string[], string[], string[]] = [[], [], []];
  classes.details.forEach((details, id) => {
    const name = write.name(classes, id);
    for (const perm of details.perms) if (perm) permissions.push(write.counted(`class ${name} ${perm};`));
    for (const constraint of details.constraints) constraints.push(write.constraint(id, constraint));
    for (const { expression } of details.validateTransitions)
      constraints.push(`validatetrans ${write.name(classes, id)} (${write.expression(expression)});`);
    DEFAULTS.forEach(([part, choices], at) => {
      const code = details.defaults[at];
      if (code) defaults.push(`default_${part} ${name} ${choices[code] ?? code};`);
    });
  });
  return { permissions, constraints, defaults };
}

function roleStatements(policy: Policy, write: PolicyWriter): string[] {
  const { roles, types, classes } = policy;
  const role = (id: number): string => write.name(roles, id);
  return [
    ...roles.details.flatMap((details, id) => [
      // Every type may have object_r, whatever a compiler wrote.
      ...write
        .names(
          types,
          role(id) === 'object_r' ? NO_IDS : details.types.filter((type) => !types.isAttribute[type]),
        )
        .map((type) => `role ${role(id)} types ${type};`),
      ...Array.from(
        details.dominates.filter((other) => other !== id),
        (other) => `dominance ${role(id)} ${role(other)};`,
      ),
      ...(details.bounds < 0 ? [] : [`rolebounds ${role(details.bounds)} ${role(id)};`]),
    ]),
    ...policy.roleAllows.map(([from, to]) => `allow ${role(from)} ${role(to)};`),
    ...policy.roleTransitions.map(
      (rule) =>
        `role_transition ${role(rule.role)} ${write.type(rule.type)}:${write.name(classes, rule.tclass)} ${role(rule.newRole)};`,
    ),
  ];
}

function userStatements({ users, roles, mls }: Policy, write: PolicyWriter): string[] {
  return users.details.flatMap((user, id) => {
    const granted = write.names(roles, user.roles).filter((role) => role !== 'object_r');
    const levels = mls ? ` level ${write.level(user.level)} range ${write.range(user.range)}` : '';
    const bounds = user.bounds < 0 ? '' : ` bounds ${write.name(users, user.bounds)}`;
    return `user ${write.name(users, id)} roles ${permissionList(granted)}${levels}${bounds};`;
  });
}

function levelStatements({ sensitivities, categories }: Policy, write: PolicyWriter): string[] {
  if (sensitivities.ids.size === 0) return [];
  const aliases = [sensitivities, categories].flatMap((symbols) =>
    [...symbols.ids].flatMap(([alias, id]) =>
      symbols.names[id] === alias ? [] : `alias ${write.name(symbols, id)} ${alias};`,
    ),
  );
  return [
    `dominance { ${sensitivities.names.filter(Boolean).join(' ')} }`,
    ...categories.names.filter(Boolean).map((name) => `category ${name};`),
    ...sensitivities.categories.flatMap(
      (set, id) => `level ${write.level({ sensitivity: id, categories: set })};`,
    ),
    ...aliases,
  ];
}

function commandList(ranges: [number, number][]): string {
  const merged: [number, number][] = [];
  for (const [low, high] of ranges.sort((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last && low <= last[1] + 1) last[1] = Math.max(last[1], high);
    else merged.push([low, high]);
  }
  const hex = (command: number): string => '0x' + command.toString(16).padStart(4, '0');
  return permissionList(merged.map(([low, high]) => (low === high ? hex(low) : `${hex(low)}-${hex(high)}`)));
}

function ruleStatements(policy: Policy, write: PolicyWriter, byMeaning: boolean): Statements {
  const { rules, types, booleans } = policy;
  const describe = byMeaning ? conditionMeaning : conditionText;
  const conditions = [
    '',
    ...policy.conditions.map((each) => write.counted(` [ if ${describe(each, booleans)} ]`)),
  ];
  const transitions: string[] = [];
  const commands = new Map<string, { head: string; tail: string; ranges: [number, number][] }>();
  const commandTypes = new Set<number>();

  for (let at = 0; at < rules.count; at++) {
    const kind = rules.kind[at] ?? 0;
    if (kind < RULE_KINDS.type_transition) continue;
    const [source, target, data] = [rules.source[at] ?? 0, rules.target[at] ?? 0, rules.data[at] ?? 0];
    const rule = `${KIND_NAMES.get(kind)} ${write.key(source, target, rules.tclass[at] ?? 0)}`;
    const tail = write.counted(`;${conditions[rules.condition[at] ?? 0]}`);
    const extended = kind >= RULE_KINDS.allowxperm ? policy.extendedPermissions[data] : undefined;
    if (!extended) {
      transitions.push(`${rule} ${write.type(data)}${tail}`);
      continue;
    }
    const head = `${rule} ${extended.operation} `;
    const entry = commands.get(head + tail) ?? { head, tail, ranges: [] };
    entry.ranges.push(...extended.ranges);
    commands.set(head + tail, entry);
    commandTypes.add(source).add(target);
  }

  for (const { sources, target, tclass, newType, name } of policy.nameTransitions) {
    for (const source of sources)
      transitions.push(
        `type_transition ${write.key(source, target, tclass)} ${write.type(newType)} "${write.counted(name)}";`,
      );
  }
  for (const { source, target, tclass, range } of policy.rangeTransitions)
    transitions.push(`range_transition ${write.key(source, target, tclass)} ${write.range(range)};`);

  // Elsewhere attributes are expanded, so only those in extended permissions carry meaning of their own.
  const attributes = [...(byMeaning ? commandTypes : types.names.keys())].filter(
    (id) => types.isAttribute[id],
  );
  return {
    transitions,
    extendedPermissions: Array.from(
      commands.values(),
      ({ head, tail, ranges }) => head + commandList(ranges) + tail,
    ),
    typeAttributes: attributes.flatMap((id) =>
      write
        .names(types, types.members[id] ?? NO_IDS)
        .map((type) => `typeattribute ${type} ${write.type(id)};`),
    ),
  };
}

function portStatements({ ports }: Policy, write: PolicyWriter): string[] {
  // The first match wins, so a statement inside an earlier one has no effect.
  const effective = ports.filter(
    (port, at) =>
      ports.findIndex(
        (other) => other.low <= port.low && other.high >= port.high && other.protocol === port.protocol,
      ) >= at,
  );
  return effective.map(
    ({ protocol, low, high, context }) =>
      `portcon ${protocol} ${low === high ? low : `${low}-${high}`} ${write.context(context)}`,
  );
}

/** By section. `byMeaning` gives up readable forms for ones that are equal whenever the effect is. */
export function statementsOf(policy: Policy, byMeaning = false): Statements {
  const write = new PolicyWriter(policy, byMeaning);
  const { types } = policy;
  const sections: Statements = {
    settings: [`mls ${policy.mls};`, `handleunknown ${policy.handleUnknown};`],
    ...classStatements(policy, write),
    aliases: [...types.ids].flatMap(([alias, id]) =>
      types.names[id] === alias ? [] : `typealias ${write.type(id)} alias ${write.counted(alias)};`,
    ),
    bounds: types.bounds.flatMap((parent, id) =>
      parent < 0 ? [] : `typebounds ${write.type(parent)} ${write.type(id)};`,
    ),
    neveraudit: write.names(types, policy.neveraudit).map((type) => `neveraudit ${type};`),
    roleRules: roleStatements(policy, write),
    userRules: userStatements(policy, write),
    levels: levelStatements(policy, write),
    ...ruleStatements(policy, write, byMeaning),
    ports: portStatements(policy, write),
    labeling: policy.labelings.map(
      ({ statement, subject, contexts }) =>
        `${statement} ${write.counted(subject)} ${contexts.map((context) => write.context(context)).join(' ')}`,
    ),
  };
  return Object.fromEntries(
    Object.entries(sections).map(([name, lines]) => [name, [...new Set(lines)].sort()]),
  );
}

/** What `diffPolicies` leaves out, by section. Only the sections that differ are present. */
export function diffStatements(
  a: Policy,
  b: Policy,
  mostRules = MAX_LISTED_RULES,
): Record<string, NameChanges> {
  const [before, after] = [statementsOf(a), statementsOf(b)];
  const sections = Object.keys(before).map((name): [string, NameChanges] => [
    name,
    diffNames(before[name] ?? [], after[name] ?? []),
  ]);
  for (const kind of ['auditallow', 'dontaudit'] as const) {
    const changes = diffRules(a, b, kind, mostRules);
    const lines = (side: 'gained' | 'lost'): string[] => {
      const listed = changes[side](mostRules).map((rule) => formatRule(rule, kind));
      const unlisted = changes[`${side}Count`] - listed.length;
      return unlisted > 0 ? [...listed, `# and ${unlisted} more ${kind} rules`] : listed;
    };
    sections.push([kind, { added: lines('gained'), removed: lines('lost') }]);
  }
  return Object.fromEntries(sections.filter(([, { added, removed }]) => added.length + removed.length > 0));
}
