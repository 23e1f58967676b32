import { bitTranslator, permissionNames } from './permissions.ts';
import { isSensitiveType } from './sensitive.ts';
import type { Vocabulary } from './vocabulary.ts';

export interface Rule {
  source: string;
  target: string;
  tclass: string;
  perms: string[];
  /** What must be true of the booleans for the rule to apply. */
  condition: string | null;
  sensitive: boolean;
}

/** A rule in both policies. `perms` is what it has in the second. */
export interface ChangedRule extends Rule {
  added: string[];
  removed: string[];
}

/** One class's permissions in each of two policies, which may number them differently. */
export class ClassPair {
  readonly alike: boolean;
  /** From the first policy's bits to the second's. */
  readonly forward: (bits: number) => number;
  private readonly backward: (bits: number) => number;

  constructor(
    readonly before: readonly string[],
    readonly after: readonly string[],
  ) {
    this.alike = before.length === after.length && before.every((name, bit) => after[bit] === name);
    this.forward = bitTranslator(before, after);
    this.backward = bitTranslator(after, before);
  }

  same(before: number, after: number): boolean {
    return this.alike ? before === after : !this.gained(before, after) && !this.lost(before, after);
  }

  /** In the second policy's bits. */
  gained(before: number, after: number): number {
    return after & ~this.forward(before);
  }

  /** In the first policy's bits. */
  lost(before: number, after: number): number {
    return before & ~this.backward(after);
  }
}

interface Change {
  source: number;
  target: number;
  group: number;
  before: number;
  after: number;
  pair: ClassPair;
}

const FIELDS = 5;
const CHUNK_CHANGES = 4096;
const NO_CLASS = new ClassPair([], []);

export function permissionList(perms: readonly string[]): string {
  return perms.length === 1 ? perms.join('') : `{ ${perms.join(' ')} }`;
}

export function formatRule(rule: Omit<Rule, 'sensitive'>, kind = 'allow'): string {
  const text = `${kind} ${rule.source} ${rule.target}:${rule.tclass} ${permissionList(rule.perms)};`;
  return rule.condition === null ? text : `${text} [ if ${rule.condition} ]`;
}

/** The differences in effective access, as numbers until they are asked for. */
export class RuleChanges {
  /** Rules only in the second policy, only in the first, and in both with other permissions. */
  readonly counts = { added: 0, removed: 0, changed: 0 };
  /** Rules that gain, or lose, at least one permission. */
  gainedCount = 0;
  lostCount = 0;
  private readonly chunks: Int32Array[] = [];
  private readonly sensitive: boolean[];
  private kept = 0;

  /** All changes are counted. Past `keep`, only gains are kept; past twice that, only sensitive gains. */
  constructor(
    private readonly vocabulary: Vocabulary,
    private readonly classes: readonly ClassPair[],
    private readonly keep: number,
  ) {
    this.sensitive = vocabulary.types.names.map(isSensitiveType);
  }

  /** Whether every permission has the same bit in both policies. */
  get numberedAlike(): boolean {
    return this.classes.every(({ alike }) => alike);
  }

  get complete(): boolean {
    return this.kept === this.counts.added + this.counts.removed + this.counts.changed;
  }

  record(source: number, target: number, group: number, before: number, after: number): void {
    const pair = this.pairOf(group);
    const [gained, lost] = [pair.gained(before, after), pair.lost(before, after)];
    if (!gained && !lost) return;
    this.counts[!before ? 'added' : !after ? 'removed' : 'changed']++;
    if (gained) this.gainedCount++;
    if (lost) this.lostCount++;
    if (this.kept >= this.keep * (!gained ? 1 : this.sensitive[target] ? 3 : 2)) return;
    const place = this.kept++ % CHUNK_CHANGES;
    if (place === 0) this.chunks.push(new Int32Array(CHUNK_CHANGES * FIELDS));
    this.chunks.at(-1)?.set([source, target, group, before, after], place * FIELDS);
  }

  *added(): Generator<Rule> {
    for (const change of this.changes())
      if (!change.before) yield this.ruleOf(change, permissionNames(change.pair.after, change.after));
  }

  *removed(): Generator<Rule> {
    for (const change of this.changes())
      if (!change.after) yield this.ruleOf(change, permissionNames(change.pair.before, change.before));
  }

  *changed(): Generator<ChangedRule> {
    for (const change of this.changes()) {
      if (!change.before || !change.after) continue;
      const rule = this.ruleOf(change, permissionNames(change.pair.after, change.after));
      yield { ...rule, added: gainedBy(change), removed: lostBy(change) };
    }
  }

  /** Rules with only the permissions that they gain, those on a sensitive target first. */
  gained(limit = Infinity): Rule[] {
    return this.sensitiveFirst(gainedBy, limit);
  }

  lost(limit = Infinity): Rule[] {
    return this.sensitiveFirst(lostBy, limit);
  }

  private sensitiveFirst(permsOf: (change: Change) => string[], limit: number): Rule[] {
    const rules: Rule[] = [];
    for (const sensitive of [true, false]) {
      for (const change of this.changes(sensitive)) {
        if (rules.length >= limit) return rules;
        const perms = permsOf(change);
        if (perms.length > 0) rules.push(this.ruleOf(change, perms));
      }
    }
    return rules;
  }

  private *changes(sensitive?: boolean): Generator<Change> {
    for (let index = 0; index < this.kept; index++) {
      const chunk = this.chunks[Math.floor(index / CHUNK_CHANGES)] ?? [];
      const at = (index % CHUNK_CHANGES) * FIELDS;
      const target = chunk[at + 1] ?? 0;
      if (sensitive !== undefined && this.sensitive[target] !== sensitive) continue;
      const group = chunk[at + 2] ?? 0;
      const [before, after] = [chunk[at + 3] ?? 0, chunk[at + 4] ?? 0];
      yield { source: chunk[at] ?? 0, target, group, before, after, pair: this.pairOf(group) };
    }
  }

  pairOf(group: number): ClassPair {
    return this.classes[this.vocabulary.classOf(group)] ?? NO_CLASS;
  }

  private ruleOf({ source, target, group }: Change, perms: string[]): Rule {
    const { vocabulary } = this;
    return {
      source: vocabulary.types.names[source] ?? '',
      target: vocabulary.types.names[target] ?? '',
      tclass: vocabulary.classes.names[vocabulary.classOf(group)] ?? '',
      perms,
      condition: vocabulary.conditions.names[vocabulary.conditionOf(group)] || null,
      sensitive: this.sensitive[target] ?? false,
    };
  }
}

function gainedBy({ pair, before, after }: Change): string[] {
  const bits = pair.gained(before, after);
  return bits ? permissionNames(pair.after, bits) : [];
}

function lostBy({ pair, before, after }: Change): string[] {
  const bits = pair.lost(before, after);
  return bits ? permissionNames(pair.before, bits) : [];
}
