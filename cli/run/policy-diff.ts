import { diffPolicies, NAME_SECTIONS, type NameChanges } from '../../policy/diff.ts';
import { formatRule, type Rule, type RuleChanges } from '../../policy/rule-changes.ts';
import { diffStatements } from '../../policy/statements.ts';
import { InputError } from '../../schema/errors.ts';
import { counted, printable, printableJson } from '../../schema/text.ts';
import type { PolicyDiffOptions } from '../commands/policy.ts';
import { print } from '../output/print.ts';
import { loadPolicy } from './policy-files.ts';

/** At 20 bytes each in memory. Two unrelated policies differ by some ten million. */
const MAX_CHANGES = 20_000_000;
const MAX_OTHER_RULES = 1_000_000;
const FLUSH_CHARACTERS = 1 << 16;

type Sections = Record<string, NameChanges>;

/** The rules are written as they are made, since all of them as objects could fill the memory. */
async function printAsJson(names: Sections, allow: RuleChanges, other: Sections): Promise<void> {
  if (!allow.complete)
    throw new InputError(
      `more than ${counted(MAX_CHANGES, 'allow rule')} differ; leave out --json for a summary`,
    );
  let text = `${printableJson({ ...names, other }).slice(0, -1)},"allow":{`;
  for (const list of ['added', 'removed', 'changed'] as const) {
    text += `${list === 'added' ? '' : '],'}"${list}":[`;
    let separator = '';
    for (const rule of allow[list]()) {
      text += separator + printableJson(rule);
      separator = ',';
      if (text.length < FLUSH_CHARACTERS) continue;
      await print(text);
      text = '';
    }
  }
  await print(text + ']}}\n');
}

function section(heading: string, lines: string[], total: number): string {
  if (total === 0) return '';
  const rest = total > lines.length ? [`... and ${(total - lines.length).toLocaleString('en-US')} more`] : [];
  return `${heading}\n${[...lines, ...rest].map((line) => `  ${printable(line)}\n`).join('')}`;
}

function asText(sections: Sections, allow: RuleChanges, limit: number): string {
  const ruleLine = (sign: string) => (rule: Rule) =>
    `${sign} ${formatRule(rule)}${rule.sensitive ? '  # sensitive' : ''}`;
  const listed = Object.entries(sections).map(([name, { added, removed }]) => {
    const words = name.replace(/[A-Z]/g, ' $&').toLowerCase();
    const lines = [
      ...added.slice(0, limit).map((line) => `+ ${line}`),
      ...removed.slice(0, limit).map((line) => `- ${line}`),
    ];
    const heading = `${words.charAt(0).toUpperCase()}${words.slice(1)}: ${added.length} added, ${removed.length} removed`;
    return section(heading, lines.slice(0, limit), added.length + removed.length);
  });
  return [
    section(
      `Access gained: ${counted(allow.gainedCount, 'rule')}`,
      allow.gained(limit).map(ruleLine('+')),
      allow.gainedCount,
    ),
    section(
      `Access lost: ${counted(allow.lostCount, 'rule')}`,
      allow.lost(limit).map(ruleLine('-')),
      allow.lostCount,
    ),
    ...listed,
  ]
    .filter(Boolean)
    .join('\n');
}

export async function policyDiff(first: string, second: string, options: PolicyDiffOptions): Promise<void> {
  const [a, b] = [await loadPolicy(first), await loadPolicy(second)];
  const { allow, ...names } = diffPolicies(
    a,
    b,
    options.json ? MAX_CHANGES : Math.min(MAX_CHANGES, Math.max(options.limit, MAX_OTHER_RULES)),
  );
  const other = diffStatements(a, b, MAX_OTHER_RULES);
  const differ =
    allow.gainedCount + allow.lostCount + Object.keys(other).length > 0 ||
    NAME_SECTIONS.some((name) => names[name].added.length + names[name].removed.length > 0);
  if (options.json) await printAsJson(names, allow, other);
  else
    await print(
      differ ? asText({ ...names, ...other }, allow, options.limit) : 'The policies do not differ.\n',
    );
  if (options.check && differ) process.exitCode = 1;
}
