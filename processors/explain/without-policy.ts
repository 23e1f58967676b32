// What a denial tells by itself.
import type { Access } from '../../schema/event.ts';
import { unknownVerdict, type Verdict } from './explanation.ts';
import { ruleFix, withWarning } from './fixes.ts';

const STRAY_TYPES = new Map([
  ['unlabeled_t', 'The target has no label that the policy knows.'],
  ['file_t', 'The target has no label.'],
  ['default_t', 'The target lies where no file context applies.'],
]);

export function notesOnRecord({ permissive, target }: Access): string[] {
  const stray = target?.unlabeled ? STRAY_TYPES.get('unlabeled_t') : STRAY_TYPES.get(target?.type ?? '');
  return [
    ...(permissive ? ['The access went ahead, because the host or the domain was permissive.'] : []),
    ...(stray ? [`${stray} It needs a label, not a rule.`] : []),
  ];
}

/** `why` says what is missing, and how to supply it. */
export function verdictWithoutPolicy({ source, target, tclass, perms }: Access, why: string): Verdict {
  const verdict = unknownVerdict(perms, why);
  if (!source?.type || !target?.type || !tclass) return verdict;
  if (target.low?.categories.length && source.range !== target.range)
    verdict.notes.push(
      `The levels differ (${source.range} and ${target.range}), so MCS or MLS may be the cause.`,
    );
  if (
    tclass === 'process' &&
    source.role !== target.role &&
    perms.some((perm) => perm.endsWith('transition'))
  )
    verdict.notes.push(
      `The role would change from ${source.role} to ${target.role}, which needs a role rule.`,
    );
  if (STRAY_TYPES.has(target.type) || target.unlabeled) return verdict;
  verdict.fixes = ruleFix({ source: source.type, target: target.type, tclass, perms }).map((fix) =>
    withWarning(
      fix,
      'It was not checked against a policy: a label, a boolean or a constraint may be the cause.',
    ),
  );
  return verdict;
}
