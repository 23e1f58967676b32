import type { Explanation, Fix } from '../../processors/explain/explanation.ts';
import { printable } from '../../schema/text.ts';

function fixLines({ summary, text, warning }: Fix, at: number): string[] {
  return [
    `${at + 1}. ${summary}:`,
    ...text.split('\n').map((line) => `     ${line}`),
    ...(warning ? [`   Warning: ${warning}`] : []),
  ];
}

/** A heading for the denial, then the reason, the fixes in order, and notes. */
export function explanationText(explanation: Explanation): string {
  const { time, host, source, target, tclass, perms, path, cause, mislabeled } = explanation;
  const heading = [time, host, `denied { ${perms.join(' ')} }`, tclass, path].filter(Boolean).join(' ');
  const lines = [
    `${source ?? '?'} -> ${target ?? '?'}`,
    `Cause: ${mislabeled ? `mislabeled (as labeled: ${cause})` : cause}`,
    explanation.reason,
    ...explanation.constraints.map((constraint) => `  ${constraint}`),
    ...explanation.fixes.flatMap(fixLines),
    ...explanation.notes.map((note) => `Note: ${note}`),
  ];
  return [heading, ...lines.map((line) => `  ${line}`)].map(printable).join('\n') + '\n\n';
}
