// Debian's own tools as judges. Needs the packages auditd, secilc and policycoreutils-python-utils.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { auditLines } from '../../ingest/reread.ts';
import { ARCHITECTURES } from '../../ingest/tables/names.ts';
import { parseContext } from '../../schema/context.ts';
import type { Access, AuditEvent } from '../../schema/event.ts';
import { FLEET, needsShared, SAMPLE_HOSTS, sampleLog, scratch } from '../support/files.ts';
import { CONTEXTS, DENIAL, denials, parse, PUBLIC, read, userRecord } from './support.ts';

function run(command: string, args: string[], input = '') {
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin`, TZ: 'UTC', LC_ALL: 'C' };
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    input,
    env,
    encoding: 'latin1',
    maxBuffer: 1 << 26,
  });
  assert.equal(status, 0, `${command}: ${error ?? stderr}`);
  return stdout;
}

test('system call names agree with ausyscall', () => {
  for (const name of ['x86_64', 'i386', 'aarch64', 'ppc64le', 's390x']) {
    const { syscallName } = [...ARCHITECTURES.values()].find((one) => one.name === name)!;
    const table = [...run('ausyscall', [name, '--dump']).matchAll(/^(\d+)\t(\S+)$/gm)];
    assert.ok(table.length > 250);
    for (const [, number, call] of table)
      assert.equal(syscallName(Number(number)), call, `${name} ${number}`);
  }
});

test('a log means the same after ausearch has decoded it', async () => {
  const meaning = ({ accesses, syscall, process, paths, keys, sockaddr, changes }: AuditEvent) => ({
    accesses,
    paths,
    keys,
    changes,
    syscall: [syscall?.arch, syscall?.name, syscall?.errno],
    process: [
      process?.comm,
      process?.exe,
      process?.cwd,
      process?.title,
      process?.argv,
      process?.user,
      process?.loginUser,
      process?.contexts,
    ],
    sockaddr,
  });
  for (const host of SAMPLE_HOSTS) {
    const theirs = new Map(
      parse(run('ausearch', ['-i', '-if', sampleLog(host)])).events.map((event) => [event.id, event]),
    );
    const ours = (await read(sampleLog(host))).events.filter(({ id }) => theirs.has(id));
    // ausearch leaves out AppArmor's events.
    assert.ok(ours.length > 50, `only ${ours.length} events of ${host} have a counterpart`);
    for (const event of ours) {
      const decoded = meaning(theirs.get(event.id)!);
      for (const [part, value] of Object.entries(meaning(event)))
        assert.equal(JSON.stringify(decoded[part as keyof typeof decoded]), JSON.stringify(value));
    }
  }
});

/** audit2allow drops a denial whose words its policy lacks, so this one has them all, and allows nothing. */
function policyFor(accesses: Access[]) {
  const contexts = accesses
    .flatMap(({ source, target }) => [source!, target!])
    .map((one) => parseContext(one.unlabeled ?? one.raw));
  const names = (part: 'user' | 'role' | 'type', own: string) => [
    ...new Set([own, ...contexts.map((one) => one[part])]),
  ];
  const classes = new Map([['process', new Set(['transition', 'dyntransition'])]]);
  for (const { tclass, perms } of accesses)
    classes.set(tclass!, new Set([...(classes.get(tclass!) ?? []), ...perms]));
  const numbered = (letter: string, length: number) => Array.from({ length }, (_, at) => letter + at);
  const [levels, categories, roles] = [numbered('s', 16), numbered('c', 1024), names('role', 'r')];
  const folder = scratch();
  const cil = [
    '(mls true) (sid kernel) (sidorder (kernel)) (sidcontext kernel (u r t ((s0) (s0)))) (allow t self (process (transition)))',
    ...[...classes].map(([name, perms]) => `(class ${name} (${[...perms].join(' ')}))`),
    `(classorder (${[...classes.keys()].join(' ')})) (sensitivityorder (${levels.join(' ')})) (categoryorder (${categories.join(' ')}))`,
    ...categories.map((name) => `(category ${name})`),
    ...levels.map((name) => `(sensitivity ${name}) (sensitivitycategory ${name} (all))`),
    '(typeattribute every) (typeattributeset every (all))',
    ...names('type', 't').map((name) => `(type ${name})`),
    ...roles.map((name) => `(role ${name}) (roletype ${name} every)`),
    ...names('user', 'u').flatMap((name) => [
      `(user ${name}) (userlevel ${name} (s0)) (userrange ${name} ((s0) (s15 (all))))`,
      ...roles.map((role) => `(userrole ${name} ${role})`),
    ]),
  ];
  writeFileSync(join(folder, 'policy.cil'), cil.join('\n'));
  run('secilc', ['-o', join(folder, 'policy'), '-f', join(folder, 'contexts'), join(folder, 'policy.cil')]);
  return join(folder, 'policy');
}

function assertRules(all: AuditEvent[]) {
  // One policy cannot know contexts both with and without a range.
  const events = all.filter(({ accesses }) =>
    accesses.every(({ source, target }) => source?.low && target?.low),
  );
  const input = Buffer.from(
    events.flatMap((event) => auditLines(event, new Set(event.accesses.keys()))).join('\n') + '\n',
  );
  const file = join(scratch(), 'raw.log');
  writeFileSync(file, input);
  const rules = [
    ...run('audit2allow', ['-p', policyFor(denials(events)), '-i', file]).matchAll(
      /^allow (\S+) (\S+):(\S+) \{? ?([^};]+?) ?\}?;/gm,
    ),
  ].flatMap(([, source, target, tclass, perms]) =>
    perms!.split(' ').map((perm) => `${source} ${target === 'self' ? source : target} ${tclass} ${perm}`),
  );
  const wanted = denials(events).flatMap(({ source, target, tclass, perms }) =>
    perms.map(
      (perm) => `${source?.type} ${target?.unlabeled?.split(':')[2] ?? target?.type} ${tclass} ${perm}`,
    ),
  );
  assert.ok(wanted.length > 0);
  assert.deepEqual(
    [wanted.filter((rule) => !rules.includes(rule)), rules.filter((rule) => !wanted.includes(rule))],
    [[], []],
  );
}

test('audit2allow reads the raw format, and a command line gives it no rule', () => {
  const typed = 'x scontext=a:b:forged_t:s0 tcontext=a:b:forged_t:s0 tclass=file { write }';
  assertRules(
    parse([
      DENIAL.replace('read', 'open'),
      userRecord('USER_AVC', `avc:  denied  { read } for cmdline="${typed}" ${CONTEXTS}`),
    ]).events,
  );
});

for (const path of [
  ...[
    'audit.log',
    'forms/ausearch-i.txt',
    'forms/journal.json',
    'forms/journal-short.txt',
    'forms/dmesg.txt',
  ].map((name) => join(FLEET, 'web-02', name)),
  ...[
    'android-tecno-kelly/denials.txt',
    'refpolicy/hard-wrapped.txt',
    'refpolicy/one-per-line.log',
    'avc-parser/tpm-enforcing.log',
  ].map((name) => join(PUBLIC, name)),
]) {
  test(`audit2allow reads the raw format of ${path.split('/').at(-1)}`, needsShared, async () =>
    assertRules((await read(path)).events),
  );
}
