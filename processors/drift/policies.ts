// Stored policies: read once, summed up once, and compared once for each pair.
import { setImmediate as giveWay } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { diffNames, diffRules } from '../../policy/diff.ts';
import { policyFingerprint } from '../../policy/fingerprint.ts';
import type { Policy } from '../../policy/model.ts';
import { PolicyError, readPolicy } from '../../policy/read.ts';
import { formatRule, type Rule } from '../../policy/rule-changes.ts';
import { classStatements, statementsOf } from '../../policy/statements.ts';
import { summarizePolicy, typeNames } from '../../policy/summary.ts';
import { PolicyWriter } from '../../policy/writer.ts';
import { sha256 } from '../../schema/snapshot.ts';
import type { Connection } from '../../store/connection.ts';
import { Documents } from '../../store/documents.ts';
import { readBlobs, storedDigests } from '../../store/drift/blobs.ts';
import { inChunks } from '../../store/drift/chunks.ts';

export interface PolicyFacts {
  fingerprint: string;
  permissiveTypes: string[];
  booleans: Record<string, boolean>;
  /** A digest of each section of statements other than access rules. */
  sections: Record<string, string>;
}

/** Or else why the file was refused. */
export type PolicyDigest = PolicyFacts | { refused: string };

export interface PolicyChanges {
  gained: { count: number; first: Rule[] };
  lost: { count: number; first: string[] };
  types: { added: number; removed: number };
  /** The other sections that differ. */
  sections: string[];
}

export const LISTED_RULES = 20;
/** Parsed policies are kept up to this size of their files. */
const KEPT_BYTES = 96 << 20;
/** What is worked out here is stored under this prefix. Change it when the results would change. */
const SCHEME = 'v1/';

export class Policies {
  private readonly parsed = new LRUCache<string, { policy: Policy; size: number }>({
    maxSize: KEPT_BYTES,
    sizeCalculation: ({ size }) => size,
  });
  private readonly known = new LRUCache<string, PolicyDigest>({ max: 5000 });
  private readonly compared = new LRUCache<string, PolicyChanges>({ max: 5000 });
  private readonly unsaved = new Map<string, PolicyChanges>();
  private readonly digests: Documents<PolicyDigest>;
  private readonly files: Documents<string>;
  private readonly pairs: Documents<PolicyChanges>;

  constructor(private readonly db: Connection) {
    this.digests = new Documents(db, 'policy-digest');
    this.files = new Documents(db, 'policy-by-fingerprint');
    this.pairs = new Documents(db, 'policy-changes');
  }

  /** Null if the file is not stored. Throws a PolicyError if it cannot be read. */
  async policy(digest: string): Promise<Policy | null> {
    const kept = this.parsed.get(digest);
    if (kept) return kept.policy;
    const data = (await readBlobs(this.db, [digest])).get(digest);
    if (!data) return null;
    const policy = readPolicy(data);
    this.parsed.set(digest, { policy, size: data.length });
    return policy;
  }

  /** By the digests of the files, leaving out those that are not stored. */
  async describe(digests: readonly string[]): Promise<Map<string, PolicyDigest>> {
    const found = new Map<string, PolicyDigest>();
    const missing = (): string[] => digests.filter((digest) => !found.has(digest));
    for (const digest of digests) {
      const known = this.known.get(digest);
      if (known) found.set(digest, known);
    }
    const stored = await inChunks(missing(), async (some) => [
      ...(await this.digests.getMany(some.map((each) => SCHEME + each))),
    ]);
    for (const [key, described] of stored) found.set(key.slice(SCHEME.length), described);
    for (const digest of await storedDigests(this.db, missing())) found.set(digest, await this.read(digest));
    for (const [digest, described] of found) this.known.set(digest, described);
    return found;
  }

  /** From one fingerprint to another. Null unless the store holds a policy with each. */
  async changes(from: string, to: string): Promise<PolicyChanges | null> {
    const key = `${SCHEME}${from}/${to}`;
    const changes =
      this.compared.get(key) ?? (await this.pairs.get(key)) ?? (await this.compare(key, from, to));
    if (changes) this.compared.set(key, changes);
    return changes;
  }

  /** Stores the comparisons made so far, in one insert. */
  async save(): Promise<void> {
    const entries = [...this.unsaved];
    this.unsaved.clear();
    await remember(this.pairs.putMany(entries));
  }

  private async read(digest: string): Promise<PolicyDigest> {
    let described: PolicyDigest;
    try {
      const policy = await this.policy(digest);
      if (!policy) return { refused: 'it is no longer stored' };
      // Each step takes some tenths of a second, and alerts must not wait for them all.
      await giveWay();
      const fingerprint = policyFingerprint(policy);
      await giveWay();
      // A type that comes or goes changes whom a constraint names, which matters less than a change to its text.
      const { constraints: constrainedTypes = [], ...statements } = statementsOf(policy, true);
      const { constraints = [] } = classStatements(policy, new PolicyWriter(policy));
      const sections = Object.entries({
        constraints: constraints.sort(),
        constrainedTypes,
        ...statements,
      }).map(([name, lines]) => [name, sha256(lines.join('\n'))]);
      const { permissiveTypes, booleans } = summarizePolicy(policy);
      described = { fingerprint, permissiveTypes, booleans, sections: Object.fromEntries(sections) };
      await remember(this.files.put(fingerprint, digest));
    } catch (error) {
      if (!(error instanceof PolicyError)) throw error;
      // Not stored, as a later version may read it.
      return { refused: error.message };
    }
    await remember(this.digests.put(SCHEME + digest, described));
    return described;
  }

  private async withFingerprint(fingerprint: string): Promise<{ policy: Policy; facts: PolicyFacts } | null> {
    const known = [...this.known.entries()].filter(
      ([, each]) => 'fingerprint' in each && each.fingerprint === fingerprint,
    );
    const digest =
      (known.find(([each]) => this.parsed.has(each)) ?? known[0])?.[0] ?? (await this.files.get(fingerprint));
    const facts = digest ? (await this.describe([digest])).get(digest) : undefined;
    if (!digest || !facts || 'refused' in facts) return null;
    const policy = await this.policy(digest);
    return policy && { policy, facts };
  }

  private async compare(key: string, from: string, to: string): Promise<PolicyChanges | null> {
    const [a, b] = [await this.withFingerprint(from), await this.withFingerprint(to)];
    if (!a || !b) return null;
    await giveWay();
    const allow = diffRules(a.policy, b.policy, 'allow', 1000);
    const types = diffNames(typeNames(a.policy), typeNames(b.policy));
    const changes = {
      gained: { count: allow.gainedCount, first: allow.gained(LISTED_RULES) },
      lost: { count: allow.lostCount, first: allow.lost(5).map((rule) => formatRule(rule)) },
      types: { added: types.added.length, removed: types.removed.length },
      sections: Object.keys(a.facts.sections).filter(
        (name) => a.facts.sections[name] !== b.facts.sections[name],
      ),
    };
    this.unsaved.set(key, changes);
    return changes;
  }
}

/** These records only save work, so a report does not fail on a database that may not be written. */
function remember(write: Promise<void>): Promise<void> {
  return write.catch(() => undefined);
}
