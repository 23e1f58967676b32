// Drift as the API and the command give it. Times are ISO 8601.
import type { Severity } from './alert.ts';

/** In the order in which findings of one severity are listed. */
export const FINDING_KINDS = [
  'mode',
  'policy',
  'permissive-domain',
  'mode-mismatch',
  'policy-mismatch',
  'boolean',
  'module',
  'login',
  'kernel-argument',
  'lsm',
  'setting',
  'capability',
  'file-contexts',
  'label',
  'persistent-boolean',
  'pending-boolean',
] as const;
export type FindingKind = (typeof FINDING_KINDS)[number];

/** The audit event that made a difference. */
export interface FindingCause {
  time: string;
  eventId: string;
  auid: number | null;
  name: string | null;
  exe: string | null;
  /** False for a policy load that may not be the one: no record says which policy was loaded. */
  certain: boolean;
}

export interface Acceptance {
  id: string;
  host: string;
  /** The id of the finding. It covers that value only. */
  finding: string;
  summary: string;
  reason: string;
  by: string;
  from: string;
  until: string;
}

export interface Difference {
  /** The same on every host with this kind, name and actual value. */
  id: string;
  kind: FindingKind;
  name: string;
  /** Null for something absent, and in a tie. */
  expected: string | null;
  actual: string | null;
  severity: Severity;
  summary: string;
  /** The values that share the lead in the group, when there is no majority. */
  tie: (string | null)[] | null;
  /** Some of the rules or lines that the finding sums up. */
  examples: string[];
}

export interface Finding extends Difference {
  /** The time of `cause`, or else of the first snapshot that shows the value. */
  since: string | null;
  cause: FindingCause | null;
  accepted: Acceptance | null;
}

export interface HostDrift {
  host: string;
  group: string | null;
  /** It has a finding that is neither accepted nor on the leading side of a tie. */
  drifted: boolean;
  tied: boolean;
  /** It has no snapshot, so only what its events reveal is compared. */
  partial: boolean;
  severity: Severity | null;
  snapshotTime: string | null;
  /** The riskiest first. */
  findings: Finding[];
  /** The kinds that could not be compared. Unknown never counts as equal. */
  unknown: FindingKind[];
  notes: string[];
}

export interface DriftReport {
  time: string;
  baseline: { kind: 'majority' | 'host' | 'file'; host: string | null };
  groups: { name: string; hosts: number; drifted: number }[];
  /** The riskiest first. */
  hosts: HostDrift[];
}

/** What a group of hosts should have, by kind and name. A kind that is left out is not compared. */
export type Expectations = Partial<Record<FindingKind, Record<string, string>>>;

export interface BaselineFile {
  format: 1;
  groupBy: string[];
  groups: Record<string, Expectations>;
}

/** What changed on one host between two snapshots: `expected` is the earlier value. */
export interface HistoryEntry {
  time: string;
  /** The last snapshot that showed no further change. */
  until: string;
  first: boolean;
  changes: Finding[];
}
