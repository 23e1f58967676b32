import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { conditionText } from '../../policy/conditions.ts';
import { diffPolicies } from '../../policy/diff.ts';
import { policyFingerprint } from '../../policy/fingerprint.ts';
import { RULE_KINDS, type Policy } from '../../policy/model.ts';
import { permissionNames } from '../../policy/permissions.ts';
import { readPolicy } from '../../policy/read.ts';
import { formatRule } from '../../policy/rule-changes.ts';
import { diffStatements } from '../../policy/statements.ts';
import { avocet } from '../support/command.ts';
import { needsShared } from '../support/files.ts';
import { fleetTree, policyIn } from './debian.ts';
import { fixture, smallPolicy } from './small.ts';

const [BEFORE, AFTER] = [fixture('before.33'), fixture('after.33')];

test('a diff names what was gained, a sensitive target first', () => {
  const [before, after] = [smallPolicy(), smallPolicy('after.33')];
  const diff = diffPolicies(before, after);
  assert.deepEqual(diff.types, { added: ['mail_t'], removed: ['game_t'] });
  assert.deepEqual(diff.permissive, { added: ['web_t'], removed: [] });
  assert.deepEqual(diff.classes.added, ['service']);
  const gained = diff.allow.gained().map((rule) => formatRule(rule));
  assert.equal(gained[0], 'allow web_t shadow_t:file { getattr open read };');
  assert.ok(gained.includes('allow shell_t shell_t:capability chown; [ if !lockdown ]'));
  assert.ok(gained.includes('allow shell_t log_t:file { getattr open read };'), 'through an attribute');
  assert.ok(
    !gained.some((rule) => rule.startsWith('allow shell_t home_t')),
    'execute only moved to another bit',
  );
  assert.deepEqual(diffStatements(before, after).ports, {
    added: ['portcon tcp 8080 system_u:object_r:web_port_t:s0'],
    removed: [],
  });
});

test('a diff too large to keep still counts everything, and keeps the sensitive gain', () => {
  const [whole, cut] = [1000, 1].map(
    (keep) => diffPolicies(smallPolicy(), smallPolicy('after.33'), keep).allow,
  );
  assert.deepEqual([whole!.complete, cut!.complete], [true, false]);
  assert.deepEqual(cut!.counts, whole!.counts);
  assert.equal(cut!.gained(1)[0]!.target, 'shadow_t');
});

/** Every single access, by the slowest and plainest means. */
function accessesOf({ rules, types, classes, conditions, booleans }: Policy) {
  const found = new Set<string>();
  for (let at = 0; at < rules.count; at++) {
    if (rules.kind[at] !== RULE_KINDS.allow) continue;
    const condition = conditions[rules.condition[at]! - 1];
    for (const source of types.members[rules.source[at]!]!)
      for (const target of types.members[rules.target[at]!]!)
        for (const perm of permissionNames(classes.details[rules.tclass[at]!]!.perms, rules.data[at]!)) {
          const access = `${types.names[source]} ${types.names[target]} ${classes.names[rules.tclass[at]!]} ${perm}`;
          // Unconditional rules come first in the table.
          if (!found.has(`${access} null`))
            found.add(`${access} ${condition ? conditionText(condition, booleans) : null}`);
        }
  }
  return found;
}

test('after any edit of the rules, the diff and the fingerprint agree with a full expansion', () => {
  const edit = fc.tuple(fc.nat(), fc.constantFrom('source', 'target', 'data'), fc.nat(1000));
  fc.assert(
    fc.property(fc.constantFrom('before.33', 'after.33'), fc.array(edit, { maxLength: 4 }), (name, edits) => {
      const [a, b] = [smallPolicy(), smallPolicy(name)];
      const allows = [...Array(b.rules.count).keys()].filter((at) => b.rules.kind[at] === RULE_KINDS.allow);
      for (const [choice, column, value] of edits) {
        const at = allows[choice % allows.length]!;
        b.rules[column][at] =
          column === 'data'
            ? value & b.classes.details[b.rules.tclass[at]!]!.mask
            : value % b.types.names.length;
      }
      const [old, now] = [accessesOf(a), accessesOf(b)];
      const flat = (rules) =>
        rules
          .flatMap((rule) =>
            rule.perms.map(
              (perm) => `${rule.source} ${rule.target} ${rule.tclass} ${perm} ${rule.condition}`,
            ),
          )
          .sort();
      const { allow } = diffPolicies(a, b);
      assert.deepEqual(flat(allow.gained()), [...now].filter((access) => !old.has(access)).sort());
      assert.deepEqual(flat(allow.lost()), [...old].filter((access) => !now.has(access)).sort());
      assert.equal(policyFingerprint(a) === policyFingerprint(b), allow.gainedCount + allow.lostCount === 0);
    }),
    { seed: 2, numRuns: 300 },
  );
});

test('the fingerprint ignores the version, boolean values and the order of operands', () => {
  const same = [smallPolicy('before.31'), smallPolicy('before.32'), smallPolicy(), smallPolicy()];
  same[2]!.booleans.values.fill(true);
  for (const { expression, when } of same[3]!.conditions)
    if (when && 'left' in expression)
      [expression.left, expression.right] = [expression.right, expression.left];
  // Fingerprints are stored: a new value here needs a new scheme.
  assert.deepEqual(
    [...new Set(same.map(policyFingerprint))],
    ['v1:d6e7d6bf582e7c0456bde3232ce17dac56a153c587cfd32b4dac929492672ac5'],
  );
});

test('the fingerprint changes with each part of the meaning', () => {
  const changes: ((policy: Policy) => unknown)[] = [
    () => 'nothing',
    (policy) => (policy.permissive = Uint32Array.of()),
    (policy) => (policy.handleUnknown = 'allow'),
    (policy) => policy.capabilities.pop(),
    (policy) => policy.roleAllows.pop(),
    (policy) => policy.nameTransitions.pop(),
    (policy) => policy.rangeTransitions.pop(),
    (policy) => policy.labelings.pop(),
    (policy) => policy.ports[0]!.low--,
    (policy) => policy.ports.unshift({ ...policy.ports[0]!, low: 1, high: 65535 }),
    (policy) => policy.types.bounds.fill(-1),
    (policy) => policy.extendedPermissions[0]!.ranges.pop(),
    (policy) => policy.classes.details[1]!.constraints.pop(),
    (policy) => (policy.users.details[0]!.roles = Uint32Array.of()),
    (policy) => policy.conditions.forEach((condition) => (condition.when = !condition.when)),
    ({ rules }) => (rules.data[rules.kind.indexOf(RULE_KINDS.dontaudit)] = 0),
    ({ rules }) => (rules.data[rules.kind.indexOf(RULE_KINDS.auditallow)] = 0),
  ];
  const fingerprints = changes.map((change) => {
    const policy = smallPolicy();
    change(policy);
    return policyFingerprint(policy);
  });
  assert.equal(new Set(fingerprints).size, changes.length);
});

test("the kernel's copy of a policy has the fingerprint of the file on disk", needsShared, () => {
  const [first, third] = ['web-01', 'web-03'].map((host) => {
    const [disk, loaded] = [policyIn(fleetTree(host)), join(fleetTree(host), 'sys/fs/selinux/policy')].map(
      (file) => readFileSync(file),
    );
    assert.ok(!disk!.equals(loaded!));
    const policy = readPolicy(loaded!);
    assert.equal(policyFingerprint(policy), policyFingerprint(readPolicy(disk!)));
    return policy;
  });
  const { allow, types } = diffPolicies(first!, third!);
  assert.deepEqual([allow.counts, types.removed.length], [{ added: 1, removed: 12_594, changed: 0 }, 10]);
  assert.deepEqual(
    allow.gained().map((rule) => formatRule(rule)),
    ['allow httpd_t shadow_t:file { getattr open read };'],
  );
});

test('`policy diff` prints JSON and text, and fails only when asked to', async () => {
  const json = await avocet(['policy', 'diff', BEFORE, AFTER, '--json']);
  const { types, allow } = JSON.parse(json.stdout);
  assert.deepEqual([json.status, types], [0, { added: ['mail_t'], removed: ['game_t'] }]);
  assert.deepEqual(
    allow.changed.find(({ source, target }) => source === 'web_t' && target === 'log_t'),
    {
      source: 'web_t',
      target: 'log_t',
      tclass: 'file',
      perms: ['create', 'getattr', 'open', 'read'],
      condition: null,
      sensitive: false,
      added: ['create', 'getattr', 'read'],
      removed: ['write'],
    },
  );
  const text = await avocet(['policy', 'diff', BEFORE, AFTER, '--check', '--limit', '1']);
  assert.equal(text.status, 1);
  assert.match(
    text.stdout,
    /^Access gained: \d+ rules\n {2}\+ allow web_t shadow_t:file .* # sensitive\n {2}\.\.\. and \d+ more\n/,
  );
  const same = await avocet(['policy', 'diff', BEFORE, fixture('before.31'), '--check', '--json']);
  assert.deepEqual(
    [same.status, JSON.parse(same.stdout).allow],
    [0, { added: [], removed: [], changed: [] }],
  );
});

test('`policy` names the file that it cannot read', async () => {
  const { status, stdout, stderr } = await avocet(['policy', 'diff', BEFORE, fixture('small.conf')]);
  assert.deepEqual([status, stdout], [1, '']);
  assert.match(stderr, /small\.conf: this is not a binary SELinux policy/);
  assert.match((await avocet(['policy', 'info', '/dev/zero'])).stderr, /larger than 64 MiB/);
});

test('`policy info` and `policy perms`', async () => {
  assert.match((await avocet(['policy', 'info', BEFORE])).stdout, /^permissive +shell_t$/m);
  assert.equal((await avocet(['policy', 'perms', BEFORE, 'file', '0x42'])).stdout, 'open read\n');
});
