// Two fingerprints that differ, told as the access that is gained and lost.
import { formatRule, type Rule } from '../../policy/rule-changes.ts';
import type { Difference } from '../../schema/drift.ts';
import { counted } from '../../schema/text.ts';
import { differenceOf } from './difference.ts';
import type { PolicyChanges } from './policies.ts';

/** Gains beyond these are summed up in one finding. */
const SINGLE_RULES = 10;
/** A change in these can grant access that no allow rule shows. */
const GUARDING_SECTIONS = [
  'constraints',
  'bounds',
  'neveraudit',
  'extendedPermissions',
  'userRules',
  'settings',
];

function gainOf(rule: Rule): Difference {
  const { source, target, tclass, perms, condition, sensitive } = rule;
  return differenceOf(
    { kind: 'policy', name: formatRule(rule), expected: 'denied', actual: 'allowed' },
    {
      severity: sensitive ? 'critical' : 'high',
      summary: `${source} may now ${perms.join(', ')} ${target} (${tclass})${condition ? ` if ${condition}` : ''}`,
    },
  );
}

/** Never empty. `changes` is null when one of the policies cannot be read. */
export function policyDifferences(
  expected: string,
  actual: string,
  changes: PolicyChanges | null,
): Difference[] {
  const whole = differenceOf({ kind: 'policy', name: 'policy', expected, actual });
  if (!changes)
    return [
      {
        ...whole,
        summary: `${whole.summary}; only hashes were compared, as a policy is unreadable or not stored`,
      },
    ];

  const { gained, lost, types, sections } = changes;
  const summed = (name: string, given: Partial<Difference>): Difference =>
    differenceOf({ kind: 'policy', name, expected, actual }, given);
  const found = gained.first.slice(0, SINGLE_RULES).map(gainOf);
  const rest = gained.first.slice(SINGLE_RULES);
  if (rest.length > 0) {
    found.push(
      summed('access gained', {
        severity: rest.some(({ sensitive }) => sensitive) ? 'critical' : 'high',
        summary: `access is gained in ${counted(gained.count - SINGLE_RULES, 'more rule')}${types.added ? `, with ${counted(types.added, 'new type')}` : ''}`,
        examples: rest.map((rule) => formatRule(rule)),
      }),
    );
  }
  if (sections.length > 0) {
    const severity = sections.some((name) => GUARDING_SECTIONS.includes(name)) ? 'high' : 'medium';
    const words = sections.map((name) => name.replace(/[A-Z]/g, ' $&').toLowerCase());
    found.push(
      summed('other statements', { severity, summary: `the policy also differs in its ${words.join(', ')}` }),
    );
  }
  if (lost.count > 0) {
    const summary = `access is lost in ${counted(lost.count, 'rule')}${types.removed ? `, with ${counted(types.removed, 'removed type')}` : ''}`;
    found.push(summed('access lost', { severity: 'low', summary, examples: lost.first }));
  }
  const summary =
    'the policy has the same allow rules, and differs in permissive types, audit rules or declarations';
  return found.length > 0 ? found : [{ ...whole, severity: 'low', summary }];
}
