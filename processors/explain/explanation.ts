import type { Cause } from '../../policy/diagnose.ts';

export type { Cause };

/** Something that an administrator could do. Avocet never does it. */
export interface Fix {
  kind: 'relabel' | 'boolean' | 'port' | 'rule';
  summary: string;
  /** A shell command, or CIL for a `rule`. */
  text: string;
  warning: string | null;
}

export interface MislabeledTarget {
  path: string;
  actual: string;
  expected: string;
  command: string;
}

/** The policy that a denial was judged by. */
export interface PolicyUsed {
  origin: string;
  version: number;
  snapshotTime: string | null;
}

export interface Explanation {
  id: string;
  host: string | null;
  time: string | null;
  source: string | null;
  target: string | null;
  tclass: string | null;
  /** Bits that the record gives in hex have the policy's names. */
  perms: string[];
  path: string | null;
  /** Why the policy denies the access to the target as it is labeled. */
  cause: Cause;
  /** In plain words. A wrong label comes first. */
  reason: string;
  /** Switching any one of them allows the access. */
  booleans: string[];
  mislabeled: boolean;
  mislabel: MislabeledTarget | null;
  /** The best first: a relabel leads, and a new rule comes last. */
  fixes: Fix[];
  /** The violated constraints, in the policy language. */
  constraints: string[];
  notes: string[];
  policy: PolicyUsed | null;
}

/** What a policy, or the lack of one, says about an access. */
export type Verdict = Pick<
  Explanation,
  'perms' | 'cause' | 'reason' | 'booleans' | 'fixes' | 'constraints' | 'notes'
>;

export function unknownVerdict(perms: string[], reason: string): Verdict {
  return { perms, cause: 'unknown', reason, booleans: [], fixes: [], constraints: [], notes: [] };
}
