import { formatRule } from '../../policy/rule-changes.ts';
import type { Difference, FindingKind } from '../../schema/drift.ts';
import type { Baseline, Leaders } from './baseline.ts';
import { byRisk, differenceOf } from './difference.ts';
import type { Policies } from './policies.ts';
import { policyDifferences } from './policy-differences.ts';
import { CLOSED_KINDS, COMPARED_KINDS, onOff, type Profile } from './profiles.ts';

export interface Comparison {
  differences: Difference[];
  unknown: FindingKind[];
}

/** In these kinds every host has every name, so a missing one could not be read. */
const FIXED_KINDS: readonly FindingKind[] = ['setting'];
/** Past this many of a kind on one host, the rest are summed up. */
const MOST_OF_A_KIND = 50;

/** Where a host disagrees with itself, whatever its peers do. */
function inconsistencies({ state, loaded, onDisk }: Profile): Difference[] {
  const { mode, configuredMode, pendingBooleans } = state;
  const found = Object.entries(pendingBooleans ?? {}).map(([name, value]) =>
    differenceOf(
      { kind: 'pending-boolean', name, expected: onOff(!value), actual: onOff(value) },
      { summary: `boolean ${name} will turn ${onOff(value)} at the next commit` },
    ),
  );
  if (mode && configuredMode && mode !== configuredMode) {
    const summary = `SELinux is ${mode}, but configured to be ${configuredMode}`;
    found.push(
      differenceOf(
        { kind: 'mode-mismatch', name: 'running', expected: configuredMode, actual: mode },
        { severity: 'high', summary },
      ),
    );
  }
  if (loaded && onDisk && loaded.fingerprint !== onDisk.fingerprint) {
    const values = {
      kind: 'policy-mismatch',
      name: 'loaded',
      expected: onDisk.fingerprint,
      actual: loaded.fingerprint,
    } as const;
    found.push(
      differenceOf(
        values,
        { severity: 'high', summary: 'the loaded policy is not the one on disk' },
        onDisk.fingerprint,
      ),
    );
  }
  return found;
}

function capped(kind: FindingKind, found: Difference[]): Difference[] {
  const rest = found.sort(byRisk).splice(MOST_OF_A_KIND);
  const [worst] = rest;
  if (!worst) return found;
  const given = {
    severity: worst.severity,
    summary: `${rest.length} more differences of the kind ${kind}`,
    examples: rest.slice(0, 10).map((each) => each.summary),
  };
  const tie = rest.every(isTied) ? ['more'] : null;
  return [
    ...found,
    differenceOf(
      { kind, name: 'others', expected: null, actual: 'more' },
      { ...given, tie },
      rest.map(({ id }) => id).join(),
    ),
  ];
}

/** On a leading side of a tie: it differs from some peers, and nobody can be blamed. */
export function isTied({ tie, actual }: Difference): boolean {
  return tie?.includes(actual) ?? false;
}

/** Compares hosts with one baseline. Hosts in the same state share the work. */
export class Comparer {
  private readonly done = new Map<Profile, Comparison>();

  constructor(
    readonly baseline: Baseline,
    private readonly policies: Policies,
  ) {}

  async compare(profile: Profile): Promise<Comparison> {
    const known = this.done.get(profile);
    if (known) return known;
    const comparison: Comparison = { differences: inconsistencies(profile), unknown: [] };
    for (const kind of COMPARED_KINDS) {
      const [values, wanted] = [profile.values[kind], this.baseline[kind]];
      if (
        !values ||
        !wanted ||
        (FIXED_KINDS.includes(kind) && [...wanted.keys()].some((name) => !values.has(name)))
      )
        comparison.unknown.push(kind);
      if (!values || !wanted) continue;
      const closed = CLOSED_KINDS.includes(kind);
      const found: Difference[] = [];
      for (const [name, leaders] of wanted) {
        const actual = values.get(name) ?? null;
        if ((actual !== null || closed) && (leaders.length > 1 || leaders[0] !== actual))
          found.push(...(await this.differing(kind, name, actual, leaders)));
      }
      if (closed)
        for (const [name, actual] of values)
          if (!wanted.has(name)) found.push(differenceOf({ kind, name, expected: null, actual }));
      comparison.differences.push(...capped(kind, found));
    }
    for (const each of comparison.differences) {
      if (each.kind === 'policy-mismatch') each.examples = await this.gains(each.expected, each.actual);
    }
    comparison.differences.sort(byRisk);
    this.done.set(profile, comparison);
    return comparison;
  }

  private async differing(
    kind: FindingKind,
    name: string,
    actual: string | null,
    leaders: Leaders,
  ): Promise<Difference[]> {
    const [expected = null] = leaders;
    if (leaders.length > 1) {
      const other = leaders.find((value) => value !== actual) ?? null;
      const examples = kind === 'policy' ? await this.gains(other, actual) : [];
      return [differenceOf({ kind, name, expected: null, actual }, { tie: leaders, examples })];
    }
    if (kind === 'policy' && expected && actual)
      return policyDifferences(expected, actual, await this.policies.changes(expected, actual));
    return [differenceOf({ kind, name, expected, actual })];
  }

  private async gains(from: string | null, to: string | null): Promise<string[]> {
    const changes = from && to ? await this.policies.changes(from, to) : null;
    return changes?.gained.first.slice(0, 5).map((rule) => formatRule(rule)) ?? [];
  }
}
