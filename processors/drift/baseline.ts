// What a group of hosts is compared with: its majority, one host, or a file.
import type { Expectations, FindingKind } from '../../schema/drift.ts';
import { CLOSED_KINDS, COMPARED_KINDS, type Profile, type Values } from './profiles.ts';

/** The values that lead: one, or several in a tie. Null stands for being absent. */
export type Leaders = (string | null)[];

/** By kind and name. A kind that is missing is unknown. */
export type Baseline = Partial<Record<FindingKind, ReadonlyMap<string, Leaders>>>;

/** A host that does not know a value has no vote on it. */
function leadersOf(kind: FindingKind, weights: ReadonlyMap<Values, number>): Map<string, Leaders> {
  const votes = new Map<string, Map<string | null, number>>();
  let hosts = 0;
  for (const [values, weight] of weights) {
    hosts += weight;
    for (const [name, value] of values) {
      const tally = votes.get(name) ?? new Map<string | null, number>();
      votes.set(name, tally.set(value, (tally.get(value) ?? 0) + weight));
    }
  }
  return new Map(
    Array.from(votes, ([name, tally]) => {
      if (CLOSED_KINDS.includes(kind))
        tally.set(
          null,
          [...tally.values()].reduce((rest, count) => rest - count, hosts),
        );
      const most = [...tally.values()].reduce((a, b) => Math.max(a, b));
      return [name, [...tally.keys()].filter((value) => tally.get(value) === most).sort()];
    }),
  );
}

/** Give a profile once for each host that has it. */
export function majorityOf(profiles: readonly Profile[]): Baseline {
  const baseline: Baseline = {};
  for (const kind of COMPARED_KINDS) {
    const weights = new Map<Values, number>();
    for (const profile of profiles) {
      const values = profile.values[kind];
      if (values) weights.set(values, (weights.get(values) ?? 0) + 1);
    }
    if (weights.size > 0) baseline[kind] = leadersOf(kind, weights);
  }
  return baseline;
}

export function baselineFrom(expectations: Expectations): Baseline {
  return Object.fromEntries(
    Object.entries(expectations).map(([kind, values]) => [
      kind,
      new Map(Object.entries(values).map(([name, value]) => [name, [value]])),
    ]),
  );
}

/** The names in a tie, as `kind name`. A file cannot hold them. */
export function tiesIn(baseline: Baseline): string[] {
  return Object.entries(baseline).flatMap(([kind, names]) =>
    [...names].flatMap(([name, leaders]) => (leaders.length > 1 ? `${kind} ${name}` : [])),
  );
}

/** Sorted, so that the file changes only where the fleet does. */
export function expectationsOf(baseline: Baseline): Expectations {
  return Object.fromEntries(
    Object.entries(baseline).map(([kind, names]) => {
      const entries = [...names].flatMap(([name, [value = null]]): [string, string][] =>
        value === null ? [] : [[name, value]],
      );
      return [kind, Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)))];
    }),
  );
}
