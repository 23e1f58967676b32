import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { policyFingerprint } from '../../policy/fingerprint.ts';
import { readPolicy } from '../../policy/read.ts';
import { avocet } from '../support/command.ts';
import { scratch } from '../support/files.ts';
import { DEBIAN_POLICIES, debianTree, policyIn, runTool, seeded, toolFor } from './debian.ts';
import { compile, fixture, smallSource, VERSIONS } from './small.ts';

/** sediff prints an expression's operands in an order of its own, so a condition is compared by its booleans. */
const booleansOf = (condition?: string | null) => [...new Set(condition?.match(/\w+/g))].sort().join();

async function bySediff(a: string, b: string, version: number) {
  const output = await runTool(toolFor(version, 'sediff'), ['--allow', '--type', a, b]);
  const rules = output.matchAll(/^ +([-+*]) allow (\S+) (\S+):(\S+) ([^;]+);(?: \[ (.*) \](?::\w+)?)?$/gm);
  return [
    ...Array.from(output.matchAll(/^ {6}([-+]) (\S+)$/gm), ([, sign, type]) => `${sign} ${type}`),
    ...Array.from(rules, ([, sign, source, target, tclass, perms, condition]) =>
      [sign, source, target, tclass, perms!.match(/[-+]?\w+/g)!.sort(), booleansOf(condition)].join(' '),
    ),
  ].sort();
}

async function byAvocet(a: string, b: string) {
  const { types, allow } = JSON.parse((await avocet(['policy', 'diff', a, b, '--json'])).stdout);
  const line = (sign: string, { source, target, tclass, perms, condition, added = [], removed = [] }) => {
    const marked = [
      ...perms.map((perm) => (added.includes(perm) ? `+${perm}` : perm)),
      ...removed.map((perm) => `-${perm}`),
    ];
    return [sign, source, target, tclass, marked.sort(), booleansOf(condition)].join(' ');
  };
  return [
    ...types.added.map((type) => `+ ${type}`),
    ...types.removed.map((type) => `- ${type}`),
    ...allow.added.map((rule) => line('+', rule)),
    ...allow.removed.map((rule) => line('-', rule)),
    ...allow.changed.map((rule) => line('*', rule)),
  ].sort();
}

async function assertAgreement(a: string, b: string, version = 33) {
  const [ours, theirs] = await Promise.all([byAvocet(a, b), bySediff(a, b, version)]);
  const first = ours.findIndex((line, at) => line !== theirs[at]);
  assert.equal(ours[first], theirs[first]);
  assert.equal(ours.length, theirs.length);
  const count = (sign: string) => ours.filter((line) => line.startsWith(sign)).length;
  return { added: count('+'), removed: count('-'), changed: count('*') };
}

const fingerprintOf = (file: string) => policyFingerprint(readPolicy(readFileSync(file)));

for (const version of VERSIONS) {
  test(`the diff of two small policies of version ${version} is sediff's`, async () => {
    const [a, b] = ['before', 'after'].map((side) => compile(smallSource(version, side), version));
    const counts = await assertAgreement(a!, b!, version);
    assert.ok(counts.added && counts.removed && counts.changed);
    assert.equal(
      fingerprintOf(a!),
      fingerprintOf(fixture(`before.${version}`)),
      'the fixture is out of date',
    );
  });
}

test('a policy without levels is read, and so are the versions before 29', async () => {
  const withoutLevels = (source: string) =>
    source
      .replace(/^(sensitivity|dominance|category|level|mls|range_transition|default_range).*/gm, '')
      .replace(/:s\d[:,c\d]*| level .*(?=;)/g, '');
  for (const version of [24, 25, 26, 27, 28]) {
    const [a, b] = ['before', 'after'].map((side) =>
      compile(withoutLevels(smallSource(version, side)), version, []),
    );
    assert.ok((await assertAgreement(a!, b!)).changed);
  }
});

/** The policy through CIL and back, with some rules, permissions and memberships taken out and some put in. */
async function mutated(policy: string) {
  const { below } = seeded(7);
  const base = join(scratch(), 'mutated');
  await runTool('checkpolicy', ['-M', '-b', '-C', '-o', `${base}.cil`, policy]);
  const source = readFileSync(`${base}.cil`, 'utf8')
    .replace(/^( *\(allow \S+ \S+ \(\S+ \()\S+ /gm, (whole, head) => (below(300) ? whole : head))
    .replace(/^\(allow .*/gm, (whole) => (below(300) ? whole : ''))
    .replace(/^(\(typeattributeset file_type .*) etc_t /m, '$1 ');
  const additions = `(type probe_t) (roletype object_r probe_t) (typeattributeset domain (probe_t))
    (allow httpd_t shadow_t (file (read))) (allow domain probe_t (dir (search)))
    (booleanif httpd_enable_cgi (false (allow httpd_t file_type (file (getattr lock)))))`;
  writeFileSync(`${base}.cil`, source + additions);
  await runTool('secilc', ['-N', '-o', base, '-f', `${base}.fc`, `${base}.cil`]);
  return base;
}

for (const name of DEBIAN_POLICIES) {
  test(`the diff of Debian's ${name} policy and a changed copy is sediff's`, async (t) => {
    const policy = policyIn(debianTree(name), name);
    const counts = await assertAgreement(policy, await mutated(policy));
    t.diagnostic(JSON.stringify(counts));
    assert.ok(Math.min(...Object.values(counts)) > 100);
  });

  test(`Debian's ${name} policy keeps its fingerprint in other versions, and when it is optimized`, async () => {
    const policy = policyIn(debianTree(name), name);
    const copy = join(scratch(), 'copy');
    for (const version of [29, 35]) {
      await runTool(toolFor(version, 'checkpolicy'), [
        '-M',
        '-b',
        '-O',
        '-c',
        `${version}`,
        '-o',
        copy,
        policy,
      ]);
      assert.equal(readPolicy(readFileSync(copy)).version, version);
      assert.equal(fingerprintOf(copy), fingerprintOf(policy));
    }
  });
}
