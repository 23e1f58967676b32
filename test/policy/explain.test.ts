import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import fc from 'fast-check';
import { FileContexts } from '../../policy/labels/file-contexts.ts';
import { Explainer, type Circumstances } from '../../processors/explain/explainer.ts';
import { ruleFix } from '../../processors/explain/fixes.ts';
import { shellWord } from '../../processors/explain/shell.ts';
import { printable, toText } from '../../schema/text.ts';
import { eventsOf } from '../support/runtime.ts';
import { denial, FILE_CONTEXTS, smallPolicy } from './small.ts';

const USUAL: Circumstances = {
  policy: smallPolicy(),
  booleans: new Map(),
  fileContexts: new FileContexts({ file_contexts: Buffer.from(FILE_CONTEXTS) }),
  origin: 'small',
  snapshotTime: null,
  notes: [],
};

async function explain(line: string, given: Partial<Circumstances> = {}) {
  const [event] = await eventsOf(line);
  return new Explainer({ ...USUAL, ...given }).explain(event!, event!.accesses[0]!, 0);
}

const texts = ({ fixes }) => fixes.map(({ text }) => text);

test('each cause has its reason and its fixes', async () => {
  const cases = [
    [denial('web_t html_t:file read'), 'allowed', /allows the access/, []],
    [
      denial('web_t home_t:file read'),
      'boolean',
      /read_home is off and share_all is off/,
      ['setsebool -P read_home on', 'setsebool -P share_all on', '(allow web_t home_t (file (read)))'],
    ],
    [
      denial('shell_t shell_t:capability sys_admin'),
      'boolean',
      /lockdown is on/,
      ['setsebool -P lockdown off', '(allow shell_t self (capability (sys_admin)))'],
    ],
    [
      denial('web_t page_t:file read write'),
      'missing-rule',
      /No rule allows web_t write on page_t:file/,
      ['(allow web_t page_t (file (write)))'],
    ],
    [
      denial('web_t upload_t:file write'),
      'missing-rule',
      /No active rule/,
      ['setsebool -P scripts=on uploads=on', '(allow web_t upload_t (file (write)))'],
    ],
    [denial('web_t home_t:dir search'), 'dontaudit', /on purpose/, ['(allow web_t home_t (dir (search)))']],
    [
      denial('web_t system_u:object_r:page_t:s0:blue:file read'),
      'constraint',
      /levels differ \(s0 and s0:c1\)/,
      [],
    ],
    [
      denial('shell_t staff_u:object_r:home_t:s0:file create'),
      'constraint',
      /users differ \(system_u and staff_u\)/,
      [],
    ],
    [
      denial('system_u:staff_r:shell_t:s0 system_u:system_r:web_t:s0:process transition'),
      'rbac',
      /staff_r change to system_r/,
      ['(roleallow staff_r system_r)'],
    ],
    [denial('script_t system_u:object_r:page_t:s1:file read'), 'bounds', /bounded by web_t/, []],
    [denial('web_t gone_t:file read'), 'unknown', /target context .* no type gone_t/, []],
    [
      denial('system_u:staff_r:kernel_t:s0 page_t:file read'),
      'unknown',
      /role staff_r may not have the type kernel_t/,
      [],
    ],
    [denial('web_t page_t:file watch'), 'unknown', /no permission watch/, []],
    [denial('web_t page_t:bpf map_read'), 'unknown', /no class bpf/, []],
    [
      denial('web_t unreserved_port_t:tcp_socket name_bind', 'src=8081'),
      'missing-rule',
      /No rule/,
      [
        'semanage port -a -t web_port_t -p tcp 8081',
        '(allow web_t unreserved_port_t (tcp_socket (name_bind)))',
      ],
    ],
  ] as const;
  for (const [line, cause, reason, fixes] of cases) {
    const explanation = await explain(line);
    assert.deepEqual([explanation.cause, texts(explanation)], [cause, fixes], line);
    assert.match(explanation.reason, reason);
  }
});

test('a violated constraint is shown, also behind a missing rule', async () => {
  const { cause, constraints, notes } = await explain(denial('web_t system_u:object_r:home_t:s1:file read'));
  assert.deepEqual(
    [cause, constraints],
    ['missing-rule', ['mlsconstrain file read (h1 dom h2 or t1 == trusted);']],
  );
  assert.match(notes.join(), /A constraint also forbids/);
});

test('running booleans replace those of the file', async () => {
  assert.equal(
    (await explain(denial('web_t home_t:file read'), { booleans: new Map([['share_all', true]]) })).cause,
    'allowed',
  );
});

test('hex bits are named before the access is judged', async () => {
  const { perms, cause } = await explain(denial('web_t home_t:file read 0x40'));
  assert.deepEqual([perms, cause], [['read', 'open'], 'boolean']);
});

test('extended permissions narrow an allowed ioctl or netlink message', async () => {
  const ioctl = (command: string, name = 'before.33') =>
    explain(denial('web_t tty_t:file ioctl', `ioctlcmd=${command}`), { policy: smallPolicy(name) });
  assert.deepEqual([(await ioctl('0x5412')).cause, (await ioctl('8933')).cause], ['allowed', 'allowed']);
  assert.deepEqual(texts(await ioctl('0x1234')), ['(allowx web_t tty_t (ioctl file (0x1234)))']);
  assert.deepEqual((await ioctl('0x1234', 'before.34')).booleans, ['scripts']);
  const netlink = async (type: number) =>
    (
      await explain(denial('web_t web_t:netlink_route_socket nlmsg', `nl-msgtype=${type}`), {
        policy: smallPolicy('before.35'),
      })
    ).cause;
  assert.deepEqual([await netlink(18), await netlink(19)], ['allowed', 'missing-rule']);
});

test('a wrong label comes first, and a rule last', async () => {
  const explanation = await explain(denial('web_t home_t:file read', 'path="/www/it\'s.html"'));
  assert.deepEqual([explanation.cause, explanation.mislabeled], ['boolean', true]);
  assert.match(
    explanation.reason,
    /^\/www\/it's\.html is mislabeled: .*home_t.*page_t\. With that label the access is allowed/,
  );
  assert.deepEqual(
    explanation.fixes.map(({ kind }) => kind),
    ['relabel', 'boolean', 'boolean', 'rule'],
  );
  assert.equal(explanation.mislabel!.command, `restorecon -v '/www/it'\\''s.html'`);
});

test("no label is called wrong where the path or context is not the file's own", async () => {
  const hex = (path: string) => `path=${Buffer.from(path).toString('hex').toUpperCase()}`;
  const lines = [
    denial('web_t home_t:file read', 'name="index.html"'),
    denial('web_t home_t:file read', hex('/www/a (deleted)')),
    denial('web_t home_t:file read', 'path="/www/../home/a"'),
    denial('web_t home_t:file read', 'path="/www/a" dev="overlay"'),
    denial('web_t home_t:file relabelto', 'path="/www/a"'),
    denial('web_t nfs_t:file read', 'path="/www/a"'),
    denial('web_t web_t:unix_stream_socket connectto', 'path="/www/a"'),
  ];
  for (const line of lines) assert.equal((await explain(line)).mislabeled, false, line);
  const fileContexts = new FileContexts({
    file_contexts: Buffer.from('/www/.* system_u:object_r:html_t:s0'),
  });
  assert.equal(
    (await explain(denial('web_t page_t:file write', 'path="/www/a"'), { fileContexts })).mislabeled,
    false,
    'an alias',
  );
});

test('a fix that would open a sensitive type, or grant a risky permission, warns', async () => {
  const shadow = await explain(denial('web_t shadow_t:file read', 'path="/www/link"'));
  assert.deepEqual(
    shadow.fixes.map(({ kind, warning }) => [kind, /sensitive type \(password hashes\)/.test(warning!)]),
    [
      ['relabel', true],
      ['rule', true],
    ],
  );
  assert.match((await explain(denial('web_t web_t:process execmem'))).fixes[0]!.warning!, /writable memory/);
  assert.equal((await explain(denial('web_t page_t:file write'))).fixes[0]!.warning, null);
});

test('without a policy the cause is unknown, and the rule says that it is unchecked', async () => {
  const { cause, policy, reason, fixes, notes } = await explain(
    denial('web_t u:object_r:page_t:s0:c4:file read'),
    { policy: 'None is stored.' },
  );
  assert.deepEqual([cause, policy, reason], ['unknown', null, 'None is stored.']);
  assert.match(fixes[0]!.warning!, /not checked against a policy/);
  assert.match(notes.join(), /MCS or MLS/);
});

test('no name from a log or a policy reaches a rule or a command unless it is plain', async () => {
  for (const access of [
    'web_t x_t)(typepermissive:file read',
    'web_t page_t:file all',
    'web_t self:file read',
  ])
    assert.deepEqual((await explain(denial(access), { policy: 'None.' })).fixes, [], access);
  assert.deepEqual(ruleFix({ source: 'a_t', target: 'b_t', tclass: 'file)x', perms: ['read'] }), []);
  const policy = smallPolicy();
  policy.booleans.names = policy.booleans.names.map((name) =>
    name === 'read_home' ? '$(reboot)' : `-${name}`,
  );
  assert.deepEqual(texts(await explain(denial('web_t home_t:file read'), { policy })), [
    '(allow web_t home_t (file (read)))',
  ]);
});

test('bash reads any quoted path back as the same bytes', () => {
  const piece = fc.oneof(
    fc
      .constantFrom(...'\'"`$\\!*?;&|<>(){}~# \n\t\x1bé\u202e', '$(echo x)', '\\x5c', "'\\''")
      .map((text) => Buffer.from(text)),
    fc.integer({ min: 1, max: 255 }).map((byte) => Buffer.of(byte)),
  );
  const paths = fc
    .sample(fc.array(piece, { maxLength: 6 }), { seed: 3, numRuns: 1000 })
    .map((pieces) => Buffer.concat([Buffer.from('/'), ...pieces]).toString('latin1'));
  const words = paths.map((path) => shellWord(toText(path))).join(' ');
  assert.equal(printable(words), words);
  assert.deepEqual(
    execFileSync('bash', { input: `printf '%s\\0' ${words}` })
      .toString('latin1')
      .split('\0')
      .slice(0, -1),
    paths,
  );
});
