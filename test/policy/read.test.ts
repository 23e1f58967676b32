import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { diffPolicies } from '../../policy/diff.ts';
import { policyFingerprint } from '../../policy/fingerprint.ts';
import { nameHexPermissions } from '../../policy/permissions.ts';
import { MAX_POLICY_BYTES, PolicyError, readPolicy } from '../../policy/read.ts';
import { diffStatements, statementsOf } from '../../policy/statements.ts';
import { summarizePolicy } from '../../policy/summary.ts';
import { judge } from '../../processors/explain/judge.ts';
import { fixture, smallPolicy, VERSIONS } from './small.ts';

const bytes = readFileSync(fixture('before.35'));

function patched(offset: number, value: number) {
  const copy = Buffer.from(bytes);
  copy.writeUInt32LE(value, offset);
  return copy;
}

const refusal = (pattern: RegExp) => (error: Error) =>
  error instanceof PolicyError && pattern.test(error.message);

for (const version of VERSIONS) {
  test(`version ${version} is read, with the statements that it can hold`, () => {
    const policy = smallPolicy(`before.${version}`);
    const { counts, ...summary } = summarizePolicy(policy);
    assert.deepEqual(summary, {
      version,
      mls: true,
      handleUnknown: 'deny',
      capabilities: ['open_perms'],
      permissiveTypes: ['shell_t'],
      booleans: { lockdown: true, read_home: false, scripts: false, share_all: false, uploads: false },
    });
    assert.deepEqual([counts.types, counts.attributes, counts.roles, counts.users], [14, 3, 3, 2]);

    const lines = Object.values(statementsOf(policy)).flat();
    const since = {
      'type_transition shell_t page_t:file log_t "access.log";': 29,
      'type_transition kernel_t page_t:dir log_t; [ if uploads ^ !lockdown ]': 29,
      'type_change shell_t tty_t:file home_t;': 29,
      'range_transition kernel_t page_t:process s0-s1:c0.c3;': 29,
      'role_transition system_r home_t:process staff_r;': 29,
      'allow system_r staff_r;': 29,
      'user staff_u roles staff_r level s0 range s0-s0:c0.c2;': 29,
      'mlsconstrain file read (h1 dom h2 or t1 == trusted);': 29,
      'validatetrans file (l1 == l2 or t3 == trusted);': 29,
      'default_range dir target low-high;': 29,
      'typebounds web_t script_t;': 29,
      'typealias page_t alias html_t;': 29,
      'portcon tcp 1024-65535 system_u:object_r:unreserved_port_t:s0': 29,
      'genfscon proc /kcore file system_u:object_r:shadow_t:s1:c0,c1': 29,
      'nodecon 127.0.0.1 255.255.255.255 system_u:object_r:unlabeled_t:s0': 29,
      'allowxperm web_t tty_t:file ioctl { 0x5401 0x5410-0x5413 0x8900-0x89ff };': 30,
      'ibpkeycon fe80:0000:0000:0000:: 16-32 system_u:object_r:unlabeled_t:s0': 31,
      'ibendportcon mlx4_0 2 system_u:object_r:unlabeled_t:s0': 31,
      'allowxperm web_t tty_t:file ioctl 0x1234; [ if scripts ]': 34,
      'allowxperm web_t web_t:netlink_route_socket nlmsg 0x0012;': 34,
      'neveraudit shell_t;': 35,
    };
    for (const [line, first] of Object.entries(since))
      assert.equal(lines.includes(line), version >= first, line);
  });
}

test('a policy cut at any byte is refused as truncated', () => {
  assert.throws(() => readPolicy(Buffer.alloc(0)), refusal(/empty/));
  for (let length = 1; length < bytes.length; length += 3)
    assert.throws(
      () => readPolicy(bytes.subarray(0, length)),
      refusal(/truncated: it ends after \d+ bytes, in its/),
    );
});

test('other files are refused by what they are', () => {
  assert.throws(() => readPolicy(Buffer.from('allow a b:c d;')), refusal(/not a binary SELinux policy/));
  assert.throws(() => readPolicy(patched(0, 0xf97cff8f)), refusal(/policy module/));
  assert.throws(() => readPolicy(patched(16, 36)), refusal(/version 36; versions 24 to 35/));
  assert.throws(() => readPolicy(Buffer.alloc(MAX_POLICY_BYTES + 1)), refusal(/larger than 64 MiB/));
});

test('a damaged policy is refused, or else everything works on it', () => {
  const good = readPolicy(bytes);
  const value = fc.oneof(fc.nat(20), fc.constantFrom(0xffff, 0x10000, 0x7fffffff, 0xffffffff));
  const question = {
    source: 'system_u:system_r:script_t:s0',
    target: 'staff_u:object_r:page_t:s1',
    tclass: 'file',
    perms: ['read'],
    command: null,
    port: null,
  };
  let accepted = 0;
  fc.assert(
    fc.property(fc.integer({ min: 0, max: bytes.length - 4 }), value, (offset, number) => {
      try {
        const policy = readPolicy(patched(offset, number));
        policyFingerprint(policy);
        diffPolicies(good, policy).allow.gained();
        diffStatements(good, policy);
        judge(policy, () => true, question);
        accepted++;
      } catch (error) {
        if (!(error instanceof PolicyError)) throw error;
      }
    }),
    { seed: 1, numRuns: 3000 },
  );
  assert.ok(accepted > 100 && accepted < 2900);
});

test('a small file that would expand beyond reason is refused', () => {
  const words = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
  const named = (name: string, ...values: number[]) => [words(name.length, ...values), Buffer.from(name)];
  const ids = Array.from({ length: 30_000 }, (_, at) => at + 2);
  const [noBits, noEntries] = [words(64, 0, 0), words(0, 0)];
  const bomb = Buffer.concat([
    ...[words(0xf97cff8c), ...named('SE Linux'), words(33, 0, 8, 9), noBits, noBits, noEntries],
    ...[words(1, 1), ...named('file', 0, 1, 1, 1, 0), ...named('read', 1), words(0, 0, 0, 0, 0), noEntries],
    ...[
      words(ids.length + 1, ids.length + 1),
      ...named('every', 1, 3, 0),
      ...ids.flatMap((id) => named(`t${id}`, id, 1, 0)),
    ],
    ...[noEntries, noEntries, noEntries, noEntries],
    // allow every every:file read;
    ...[words(1, 0x10001, 0x10001, 1), words(...Array(15).fill(0))],
    ...[noBits, ...ids.map(() => words(64, 64, 1, 0, 1, 0))],
  ]);
  assert.throws(() => readPolicy(bomb), refusal(/more than 500,000,000 accesses/));
});

test("hex bits take their names from each policy's own class", () => {
  const named = (name: string) => {
    const { classes } = smallPolicy(name);
    return nameHexPermissions(classes.details[classes.ids.get('file')!]!, ['read', '0x80000082']);
  };
  assert.deepEqual(named('before.33'), ['read', 'execute', '0x80000000']);
  assert.deepEqual(named('after.33'), ['read', 'map', '0x80000000']);
});
