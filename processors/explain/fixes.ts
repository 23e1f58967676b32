// Suggested commands and rules. Their names come from logs and from uploaded policies, and neither is
// trusted: a name that is not a plain identifier gets no suggestion at all.
import type { Command } from '../../policy/decide.ts';
import { SENSITIVE_TYPES } from '../../policy/sensitive.ts';
import type { Fix } from './explanation.ts';

const IDENTIFIER = /^[A-Za-z][\w.-]{0,254}$/;
/** In CIL these would widen a rule, or change what it applies to. */
const KEYWORDS = new Set(['all', 'and', 'not', 'or', 'xor', 'self', 'notself', 'other', 'range']);

const RISKY_PERMISSIONS = new Map(
  Object.entries({
    setenforce: 'switch enforcement off',
    load_policy: 'replace the policy',
    setbool: 'change booleans',
    mac_admin: 'set labels that the policy does not know',
    sys_admin: 'do most of what root can',
    sys_module: 'load kernel code',
    module_load: 'load kernel code',
    sys_rawio: 'reach hardware directly',
    sys_ptrace: 'control other processes',
    ptrace: 'control other processes',
    dac_override: 'ignore file permissions',
    dac_read_search: 'read past file permissions',
    setuid: 'become any user',
    audit_control: 'reconfigure auditing',
    execmem: 'run code from writable memory',
    execstack: 'run code from its stack',
    execheap: 'run code from its heap',
    execmod: 'run modified code',
  }),
);

export interface WantedAccess {
  source: string;
  target: string;
  tclass: string;
  perms: string[];
}

function arePlain(...names: string[]): boolean {
  return names.every((name) => IDENTIFIER.test(name) && !KEYWORDS.has(name));
}

export function riskOf({ source, target, perms }: WantedAccess): string | null {
  const guarded = source === target ? undefined : SENSITIVE_TYPES.get(target);
  const powers = new Set(perms.flatMap((perm) => RISKY_PERMISSIONS.get(perm) ?? []));
  const risks = [
    guarded && `This opens ${target}, a sensitive type (${guarded}), to ${source}.`,
    powers.size > 0 && `This lets ${source} ${[...powers].join(' and ')}.`,
  ].filter(Boolean);
  return risks.length > 0 ? `${risks.join(' ')} Rule out an attack first.` : null;
}

export function withWarning(fix: Fix, warning: string): Fix {
  return { ...fix, warning: fix.warning ? `${fix.warning} ${warning}` : warning };
}

export function booleanFix(settings: [name: string, value: boolean][], access: WantedAccess): Fix[] {
  if (!arePlain(...settings.map(([name]) => name))) return [];
  const words = settings.map(([name, value]) => [name, value ? 'on' : 'off']);
  return [
    {
      kind: 'boolean',
      summary: `Turn ${words.map((pair) => pair.join(' ')).join(' and ')}`,
      text: `setsebool -P ${words.map((pair) => pair.join(words.length > 1 ? '=' : ' ')).join(' ')}`,
      warning: riskOf(access),
    },
  ];
}

export function portFix(type: string, protocol: string, port: number): Fix[] {
  if (!arePlain(type, protocol) || !Number.isInteger(port)) return [];
  const summary = `Label ${protocol} port ${port} as ${type}, which the domain may already use`;
  return [
    { kind: 'port', summary, text: `semanage port -a -t ${type} -p ${protocol} ${port}`, warning: null },
  ];
}

/** `perms` need an `allow` rule, and `command` an `allowx` rule. */
export function ruleFix(access: WantedAccess, command: Command | null = null): Fix[] {
  const { source, target, tclass, perms } = access;
  if (!arePlain(source, target, tclass, ...perms)) return [];
  const pair = `${source} ${target === source ? 'self' : target}`;
  const rules = [
    perms.length > 0 && `(allow ${pair} (${tclass} (${perms.join(' ')})))`,
    command && `(allowx ${pair} (${command.operation} ${tclass} (0x${command.number.toString(16)})))`,
  ].filter(Boolean);
  const summary = 'Add this rule in a local module, if the access is meant to happen';
  return rules.length > 0 ? [{ kind: 'rule', summary, text: rules.join('\n'), warning: riskOf(access) }] : [];
}

export function roleFix(from: string, to: string): Fix[] {
  if (!arePlain(from, to)) return [];
  const warning = `This lets every domain of ${from} that may make such a transition enter ${to}.`;
  return [
    {
      kind: 'rule',
      summary: 'Allow the change of role in a local module',
      text: `(roleallow ${from} ${to})`,
      warning,
    },
  ];
}
