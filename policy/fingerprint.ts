import { createHash, type Hash } from 'node:crypto';
import { endianness } from 'node:os';
import { conditionMeaning } from './conditions.ts';
import { Expansion } from './expand.ts';
import { sortedNames } from './id-set.ts';
import { ACCESS_KINDS, RULE_KINDS, type Policy } from './model.ts';
import { bitTranslator } from './permissions.ts';
import { statementsOf } from './statements.ts';
import { definedNames, typeNames } from './summary.ts';
import { keysOfConditions, Vocabulary } from './vocabulary.ts';

/** Fingerprints are stored. Change this with anything that changes what is hashed. */
const SCHEME = 'v1';

const HEAD_WORDS = 3;
const FLUSH_WORDS = 0x4000;

const known = new WeakMap<Policy, string>();

/** The rules' permission bits, as they would be if every class listed its permissions by name. */
function bitsInNameOrder({ classes, rules }: Policy): Uint32Array {
  const translators = classes.details.map(({ perms }) => bitTranslator(perms, perms.filter(Boolean).sort()));
  return rules.data
    .subarray(0, rules.count)
    .map((bits, at) =>
      (rules.kind[at] ?? 0) <= RULE_KINDS.dontaudit ? (translators[rules.tclass[at] ?? 0]?.(bits) ?? 0) : 0,
    );
}

/** Hashes each group as its source, class and condition, then pairs of target and bits, then -1. */
function hashAccess(hash: Hash, expansion: Expansion, vocabulary: Vocabulary): void {
  const { bits, targets } = expansion;
  // Numbered as they are met, so that a condition which grants nothing leaves no trace.
  const conditions = new Map<number, number>();
  const words = new Int32Array(FLUSH_WORDS + 2 * bits.length + HEAD_WORDS + 1);
  let used = 0;
  for (let source = 0; source < bits.length; source++) {
    for (expansion.start(source); expansion.group < Infinity; expansion.next()) {
      // Scanning every target is quicker than sorting most of them.
      const dense = expansion.size * 16 > bits.length;
      if (!dense && expansion.size > 1) targets.subarray(0, expansion.size).sort();
      let end = used + HEAD_WORDS;
      for (let at = 0, count = dense ? bits.length : expansion.size; at < count; at++) {
        const target = dense ? at : (targets[at] ?? 0);
        const perms = bits[target] ?? 0;
        if (perms === 0) continue;
        words[end++] = target;
        words[end++] = perms;
      }
      if (end === used + HEAD_WORDS) continue;
      const condition = vocabulary.conditionOf(expansion.group);
      if (!conditions.has(condition)) conditions.set(condition, conditions.size);
      words.set([source, vocabulary.classOf(expansion.group), conditions.get(condition) ?? 0], used);
      words[end] = -1;
      used = end + 1;
      if (used < FLUSH_WORDS) continue;
      hash.update(littleEndian(words, used));
      used = 0;
    }
  }
  words.fill(-1, used, used + 1);
  hash.update(littleEndian(words, used + 1));
  hash.update(JSON.stringify(Array.from(conditions.keys(), (place) => vocabulary.conditions.names[place])));
}

function littleEndian(words: Int32Array, count: number): Buffer {
  const bytes = Buffer.from(words.buffer, 0, count * 4);
  return endianness() === 'LE' ? bytes : bytes.swap32();
}

/**
 * A digest of what the policy means. It does not depend on the format version, the order or numbering of
 * symbols, the attributes through which access is granted, or the values of booleans.
 */
export function policyFingerprint(policy: Policy): string {
  const remembered = known.get(policy);
  if (remembered) return remembered;

  const hash = createHash('sha256');
  const vocabulary = new Vocabulary([policy], typeNames, keysOfConditions(conditionMeaning));
  const sections = {
    types: vocabulary.types.names,
    classes: vocabulary.classes.names,
    booleans: definedNames(policy.booleans),
    roles: definedNames(policy.roles),
    capabilities: policy.capabilities,
    permissive: sortedNames(policy.types, policy.permissive),
    ...statementsOf(policy, true),
  };
  for (const section of Object.entries(sections)) hash.update(JSON.stringify(section));
  const data = bitsInNameOrder(policy);
  const side = vocabulary.place(policy);
  for (const kind of ACCESS_KINDS)
    hashAccess(hash, new Expansion(vocabulary, side, kind, { data }), vocabulary);
  const fingerprint = `${SCHEME}:${hash.digest('hex')}`;
  known.set(policy, fingerprint);
  return fingerprint;
}
