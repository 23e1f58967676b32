// Why an access is denied. The causes and their order are those of audit2why.
import type { AccessQuery, BooleanValues, Decision } from './decide.ts';

export type Cause =
  'allowed' | 'boolean' | 'missing-rule' | 'dontaudit' | 'constraint' | 'rbac' | 'bounds' | 'unknown';

export interface Diagnosis {
  cause: Exclude<Cause, 'unknown'>;
  decision: Decision;
  /** Switching any one of these allows the whole access. */
  booleans: number[];
  /** Where no single boolean does: two that allow it when switched together. */
  pair: [number, number] | null;
}

/** Far above what a real access depends on; they keep a crafted policy from taking quadratic time. */
const MAX_BOOLEANS = 256;
const MAX_PAIRED_BOOLEANS = 16;

export function diagnose(query: AccessQuery, requested: number, values: BooleanValues): Diagnosis {
  const decision = query.decide(requested, values);
  const found: Omit<Diagnosis, 'cause'> = { decision, booleans: [], pair: null };
  if (!decision.missing) {
    if (decision.constrained) return { ...found, cause: 'constraint' };
    if (decision.roleDenied) return { ...found, cause: 'rbac' };
    if (decision.outOfBounds) return { ...found, cause: 'bounds' };
    if (!decision.commandDenied) return { ...found, cause: 'allowed' };
  }

  const allowsWith = (...switched: number[]): boolean =>
    query.allows(requested, (id) => values(id) !== switched.includes(id));
  const relevant = query.relevantBooleans(requested).slice(0, MAX_BOOLEANS);
  const booleans = relevant.filter((id) => allowsWith(id));
  if (booleans.length > 0) return { ...found, cause: 'boolean', booleans };

  const pair = relevant
    .slice(0, MAX_PAIRED_BOOLEANS)
    .flatMap((first, at, all) => all.slice(at + 1).map((second): [number, number] => [first, second]))
    .find((both) => allowsWith(...both));
  const silenced = decision.missing && requested & query.silenced(values);
  return { ...found, cause: silenced ? 'dontaudit' : 'missing-rule', pair: pair ?? null };
}
