import type { ReactNode } from 'react';
import type { Access } from '../../../schema/event.ts';

/** Each tone has its own shape, so that none is told by colour alone. */
const MARKS = { good: '✓', bad: '▲', warn: '◆', info: '■', quiet: '○' };
export type Tone = keyof typeof MARKS;

const TONES = new Map<string, Tone>([
  ...['enforcing', 'live', 'resolved', 'delivered', 'granted', 'in line'].map(
    (word) => [word, 'good'] as const,
  ),
  ...['permissive', 'disabled', 'critical', 'firing', 'silent', 'open', 'failed'].map(
    (word) => [word, 'bad'] as const,
  ),
  ...['high', 'let through', 'drifted', 'mislabeled'].map((word) => [word, 'warn'] as const),
  ...['medium', 'blocked', 'denied', 'acknowledged'].map((word) => [word, 'info'] as const),
]);

export function Badge({ children }: { children: string }): ReactNode {
  const tone = TONES.get(children) ?? 'quiet';
  return (
    <span className={`badge ${tone}`}>
      <span aria-hidden="true">{MARKS[tone]}</span> {children}
    </span>
  );
}

export function outcomeOf({ verdict, permissive }: Access): string {
  if (verdict === 'granted' || permissive === null) return verdict;
  return permissive ? 'let through' : 'blocked';
}
