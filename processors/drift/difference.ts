// One difference: its id, its risk and its words.
import { isSensitiveType } from '../../policy/sensitive.ts';
import { SEVERITIES, type Severity } from '../../schema/alert.ts';
import { FINDING_KINDS, type Difference, type FindingKind } from '../../schema/drift.ts';
import { sha256 } from '../../schema/snapshot.ts';

type Values = Pick<Difference, 'kind' | 'name' | 'expected' | 'actual'>;

const WORDS: Partial<Record<FindingKind, string>> = {
  'persistent-boolean': 'persistent boolean',
  'kernel-argument': 'kernel argument',
  'file-contexts': 'file context',
  capability: 'policy capability',
  login: 'login mapping',
  lsm: 'LSM',
};

function severityOf({ kind, name, expected, actual }: Values): Severity {
  switch (kind) {
    case 'mode':
      return actual === 'enforcing' ? 'low' : 'critical';
    case 'permissive-domain':
      return actual === null ? 'low' : 'high';
    case 'kernel-argument':
      return actual === '0' && name !== 'checkreqprot' ? 'high' : 'low';
    case 'setting':
      return name === 'configured mode' && expected === 'enforcing'
        ? 'high'
        : name === 'policy version'
          ? 'low'
          : 'medium';
    case 'boolean':
      // Most booleans grant access while they are on. These take it away.
      return (actual === 'on') !== /^(deny_|secure_mode)/.test(name) ? 'medium' : 'low';
    case 'module':
      return actual === null || actual === 'disabled' ? 'low' : 'medium';
    case 'file-contexts':
      return isSensitiveType(expected?.split(':')[2] ?? '') ? 'high' : 'low';
    case 'login':
    case 'lsm':
    case 'policy':
      return 'medium';
    default:
      return 'low';
  }
}

function shown(value: string | null): string {
  return value === null ? 'absent' : value.replace(/\b((?:sha256|v\d+):[\da-f]{12})[\da-f]+/g, '$1') || 'set';
}

function summaryOf({ kind, name, expected, actual }: Values, tie: Difference['tie']): string {
  const subject =
    kind === 'mode'
      ? 'SELinux'
      : kind === 'policy'
        ? 'the policy'
        : kind === 'permissive-domain'
          ? name
          : `${WORDS[kind] ?? kind} ${name}`;
  const word = (value: string | null): string =>
    kind === 'permissive-domain' ? (value ?? 'enforced') : shown(value);
  if (tie)
    return `${subject} is ${word(actual)}; the group is tied between ${tie.slice(0, 4).map(word).join(' and ')}`;
  if (expected === null && kind !== 'permissive-domain') return `${subject} is extra: ${shown(actual)}`;
  if (kind === 'module' && actual === 'disabled') return `${subject} is disabled`;
  return `${subject} is ${word(actual)}, not ${word(expected)}`;
}

/** `salt` keeps the id of a finding that sums things up from fitting other things with the same count. */
export function differenceOf(values: Values, given: Partial<Difference> = {}, salt = ''): Difference {
  const { tie = null } = given;
  return {
    id: sha256(JSON.stringify([values.kind, values.name, values.actual, salt])).slice(0, 12),
    ...values,
    severity: severityOf(values),
    summary: summaryOf(values, tie),
    tie,
    examples: [],
    ...given,
  };
}

export const riskOf = (severity: Severity | null): number => (severity ? SEVERITIES.indexOf(severity) : -1);

export function byRisk(a: Difference, b: Difference): number {
  return (
    riskOf(b.severity) - riskOf(a.severity) || FINDING_KINDS.indexOf(a.kind) - FINDING_KINDS.indexOf(b.kind)
  );
}
