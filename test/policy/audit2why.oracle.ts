import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { has } from '../../policy/id-set.ts';
import { RULE_KINDS, type Policy } from '../../policy/model.ts';
import { permissionNames } from '../../policy/permissions.ts';
import { readPolicy } from '../../policy/read.ts';
import { judge } from '../../processors/explain/judge.ts';
import { avocet, jsonLines } from '../support/command.ts';
import { FLEET, needsShared, sampleLog } from '../support/files.ts';
import { askOracle, DEBIAN_POLICIES, debianTree, fleetTree, policyIn, seeded } from './debian.ts';
import { compile, smallSource, VERSIONS } from './small.ts';

/** Accesses chosen uniformly would nearly all lack a rule, so most of these begin from one of the policy's rules. */
function randomAccesses(policy: Policy, count: number, seed: number) {
  const { below, pick } = seeded(seed);
  const { rules, types, classes, roles, users, sensitivities } = policy;
  const plainTypes = [...types.names.keys()].filter((id) => types.names[id] && !types.isAttribute[id]);
  const processRoles = [...roles.ids.values()].filter((id) => roles.names[id] !== 'object_r');
  const where = (wanted: (rule: number) => unknown) => [...Array(rules.count).keys()].filter(wanted);
  const allows = (rule: number) => rules.kind[rule] === RULE_KINDS.allow;
  const transition = 1 << classes.details[classes.ids.get('process')!]!.perms.indexOf('transition');
  const pools = [
    where(allows),
    where((rule) => allows(rule) && rules.condition[rule]),
    where((rule) => rules.kind[rule] === RULE_KINDS.dontaudit),
    where(
      (rule) =>
        allows(rule) && classes.names[rules.tclass[rule]!] === 'process' && rules.data[rule]! & transition,
    ),
  ];
  const level = () => pick(sensitivities.names.filter(Boolean)) + pick(['', '', ':c0', ':c1,c2', ':c0.c2']);

  function context(type: number) {
    const possible = processRoles.filter((role) => has(roles.details[role]!.types, type));
    const role = possible.length ? pick(possible) : roles.ids.get('object_r')!;
    const holders = [...users.ids.values()].filter((user) => has(users.details[user]!.roles, role));
    const user = holders.length && below(20) ? pick(holders) : below(users.names.length);
    const range = policy.mls ? ':' + pick(['s0', 's0', level(), `s0-${level()}`]) : '';
    return `${users.names[user]}:${roles.names[role]}:${types.names[type]}${range}`;
  }

  return Array.from({ length: count }, () => {
    const rule = pick(pick(pools));
    const member = (id: number) =>
      below(10) && types.members[id]!.length ? pick(types.members[id]!) : pick(plainTypes);
    const tclass = rules.tclass[rule]!;
    const all = classes.details[tclass]!.perms;
    const named = permissionNames(all, rules.data[rule]!);
    return {
      source: context(member(rules.source[rule]!)),
      target: context(member(rules.target[rule]!)),
      tclass: classes.names[tclass]!,
      perms: [
        ...new Set(Array.from({ length: 1 + below(2) }, () => pick(below(8) && named.length ? named : all))),
      ],
    };
  });
}

async function compareOnRandomAccesses(file: string, count: number, seed: number) {
  const policy = readPolicy(readFileSync(file));
  const questions = randomAccesses(policy, count, seed);
  const expected = await askOracle('why', file, questions, policy.version);
  // libsepol answers "bounds" when any permission of the class exceeds the parent's, even one that was not
  // asked for. The kernel denies only that permission. The parent's own answer tells the two cases apart.
  const bounded = [...questions.keys()].filter((at) => expected[at].cause === 'bounds');
  const asParent = bounded.map((at) =>
    JSON.parse(JSON.stringify(questions[at]).replaceAll(':script_t:', ':web_t:')),
  );
  for (const [at, answer] of (await askOracle('why', file, asParent, policy.version)).entries())
    if (answer.cause === 'allowed') expected[bounded[at]!] = answer;
  const seen: Record<string, number> = {};
  questions.forEach((question, at) => {
    const { cause, booleans } = judge(policy, (id) => policy.booleans.values[id]!, {
      ...question,
      command: null,
      port: null,
    });
    assert.deepEqual({ question, cause, booleans }, { question, ...expected[at] });
    seen[cause] = (seen[cause] ?? 0) + 1;
  });
  assert.ok(count - seen.unknown! >= 5000, 'too few of the contexts were valid');
  return seen;
}

const COMMON_CAUSES = ['allowed', 'boolean', 'constraint', 'dontaudit', 'missing-rule', 'rbac', 'unknown'];

for (const name of DEBIAN_POLICIES) {
  test(`over 5,000 random accesses have audit2why's cause and booleans in Debian's ${name} policy`, async (t) => {
    const seen = await compareOnRandomAccesses(policyIn(debianTree(name), name), 7000, 1);
    t.diagnostic(JSON.stringify(seen));
    assert.deepEqual(Object.keys(seen).sort(), COMMON_CAUSES);
  });
}

for (const version of VERSIONS) {
  test(`over 5,000 random accesses have audit2why's cause and booleans in a small policy of version ${version}`, async (t) => {
    const seen = await compareOnRandomAccesses(compile(smallSource(version), version), 8000, version);
    t.diagnostic(JSON.stringify(seen));
    assert.deepEqual(Object.keys(seen).sort(), [...COMMON_CAUSES, 'bounds'].sort());
  });
}

const PHRASES = Object.entries({
  allowed: 'would be allowed',
  dontaudit: "should be dontaudit'd",
  boolean: 'set incorrectly',
  'missing-rule': 'Missing type enforcement',
  constraint: 'Constraint rule',
  rbac: 'Missing role allow',
  bounds: 'Typebounds',
});

function readAudit2why(output: string) {
  return output
    .split('Was caused by:')
    .slice(1)
    .map((answer) => ({
      cause: PHRASES.find(([, phrase]) => answer.includes(phrase))![0],
      booleans: Array.from(answer.matchAll(/setsebool -P (\w+)/g), ([, name]) => name).sort(),
    }));
}

async function explained(log: string, policy: string) {
  const { stdout } = await avocet(['explain', log, '--policy', policy, '--json']);
  return jsonLines(stdout).map(({ cause, booleans }) => ({ cause, booleans }));
}

for (const host of ['web-01', 'web-02', 'web-03']) {
  test(
    `${host}'s denials have the causes that audit2why gave on the fleet's policy`,
    needsShared,
    async () => {
      const expected = readAudit2why(
        readFileSync(join(FLEET, host, 'expected/audit2why-stock-policy.txt'), 'utf8'),
      );
      assert.ok(expected.length > 40);
      assert.deepEqual(
        await explained(join(FLEET, host, 'audit.log'), policyIn(fleetTree('web-01'))),
        expected,
      );
    },
  );

  test(`${host}'s denials have the causes that audit2why gives on Debian's policies`, async () => {
    for (const name of DEBIAN_POLICIES) {
      const policy = policyIn(debianTree(name), name);
      const events = jsonLines((await avocet(['parse', sampleLog(host)])).stdout);
      const questions = events
        .flatMap((event) => event.accesses)
        .filter(({ verdict }) => verdict === 'denied')
        .map(({ source, target, tclass, perms }) => ({
          source: source.raw,
          target: target.raw,
          tclass,
          perms,
        }));
      assert.ok(questions.length > 40);
      assert.deepEqual(await explained(sampleLog(host), policy), await askOracle('why', policy, questions));
    }
  });
}
