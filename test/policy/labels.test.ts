import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { FileContexts, LookupError } from '../../policy/labels/file-contexts.ts';
import { parseRestoreconOutput } from '../../policy/labels/restorecon-output.ts';
import { FLEET, needsShared } from '../support/files.ts';

const label = (type: string) => `system_u:object_r:${type}:s0`;

const contextsOf = (files: Record<string, string>) =>
  new FileContexts(
    Object.fromEntries(
      Object.entries(files).map(([name, text]) => [
        name,
        Buffer.from(text.replace(/\b\w+_t$/gm, name === 'customizable_types' ? '$&' : label('$&'))),
      ]),
    ),
  );

const site = contextsOf({
  file_contexts:
    '# comment\n/.* default_t\n/srv/index\\.html page_t\n/srv/deep/er/.* deep_t\n/srv/.* srv_t\n/srv/.* -d dir_t\n/tmp/.* <<none>>\n/caf.. cafe_t',
  'file_contexts.homedirs': '/home/[^/]+/.+ home_t',
  'file_contexts.local': '/srv/i.* local_t\n/home/shared/.* shared_t',
  'file_contexts.subs': '/web /www',
  'file_contexts.subs_dist': '/www /srv',
  customizable_types: 'public_t',
});

test('a lookup follows the rules of libselinux', () => {
  const cases = [
    ['a literal beats a later pattern', '/srv/index.html', 'file', 'page_t'],
    ['the last match wins, not the longest', '/srv/deep/er/x', 'file', 'srv_t'],
    ['the file type must fit', '/srv/x', 'dir', 'dir_t'],
    ['.local comes last', '/srv/image', 'dir', 'local_t'],
    ['.homedirs is read', '/home/ann/x', 'file', 'home_t'],
    ['.local comes after .homedirs', '/home/shared/x', 'file', 'shared_t'],
    ['.subs, then .subs_dist', '/web/index.html', 'file', 'page_t'],
    ['an alias is a whole component', '/website/index.html', 'file', 'default_t'],
    ['extra slashes go', '//srv//index.html/', 'file', 'page_t'],
    ['a dot matches a newline', '/srv/a\nb', 'file', 'srv_t'],
    ['a dot is one byte', '/café', 'file', 'cafe_t'],
    ['a byte that is not UTF-8 is one byte', '/caf\\xe9s', 'file', 'cafe_t'],
  ] as const;
  for (const [rule, path, fileClass, type] of cases)
    assert.equal(site.lookup(path, fileClass), label(type), rule);
  assert.equal(site.lookup('/tmp/x', 'file'), null);
});

test('only a wrong type that is not customizable is a mislabel', () => {
  assert.equal(site.check('/srv/x', 'file', 'staff_u:object_r:srv_t:s0:c1'), null);
  assert.equal(site.check('/srv/x', 'file', label('public_t')), null);
  assert.equal(site.check('/tmp/x', 'file', label('home_t')), null);
  assert.deepEqual(site.check('/srv/x', 'file', null), {
    path: '/srv/x',
    actual: null,
    expected: label('srv_t'),
  });
});

test('a malformed entry is refused with its file and line', () => {
  assert.throws(
    () => contextsOf({ 'file_contexts.local': '\n/a -x a_t' }),
    /file_contexts\.local, line 2: the file type/,
  );
  assert.throws(
    () => contextsOf({ file_contexts: '/a --' }),
    /line 1: the pattern must be followed by a context/,
  );
  assert.throws(() => contextsOf({ file_contexts: `/${'a'.repeat(5000)} a_t` }), /longer than 4096 bytes/);
});

test('no pattern can hang a lookup, and one that cannot be tried gives no guess', () => {
  const path = '/' + 'a'.repeat(3000) + '!';
  const lookUp = (patterns: string) =>
    contextsOf({ file_contexts: `/.* default_t\n${patterns}` }).lookup(path);
  assert.equal(lookUp('/(a+)+b a_t\n/(.*a){30}b a_t'), label('default_t'));
  const hostile = [
    '/(?=a)(a+)+b a_t',
    `/${'.{1000}'.repeat(100)} a_t`,
    '/(a|aa)*b a_t\n'.repeat(50_000),
    '/a( a_t',
  ];
  for (const patterns of hostile) assert.throws(() => lookUp(patterns), LookupError);
  assert.equal(lookUp('/other/( a_t'), label('default_t'));
});

const [OLD, NEW] = [label('home_t'), label('page_t')];
const parse = (text: string | Buffer) => parseRestoreconOutput(Buffer.from(text), 'output');

test("each of restorecon's messages is read, from the right", () => {
  const output = parse(
    [
      `Would relabel /a from b to c from ${OLD} to ${NEW}`,
      `Would relabel /two\nlines from <no context> to ${NEW}`,
      `Would relabel /null from (null) to ${NEW}`,
      `restorecon reset /old context ${OLD}->${NEW}`,
      `/sbin/setfiles reset /bare context ->${NEW}`,
      `Would relabel /user from staff_u:object_r:page_t:s0 to ${NEW}`,
      `Relabeled /done from ${OLD} to ${NEW}`,
      `/kept not reset as customized by admin to ${OLD}`,
      'Warning no default label for /tmp/x',
      'restorecon: Could not read /root: Permission denied.',
      `Would relabel /cut from ${OLD} to system_u:obj`,
    ].join('\n'),
  );
  assert.deepEqual(
    output.mislabeled.map(({ path, actual }) => [path, actual]),
    [
      ['/a from b to c', OLD],
      ['/two\nlines', null],
      ['/null', null],
      ['/old', OLD],
      ['/bare', null],
    ],
  );
  assert.equal(output.relabeled, 1);
  assert.deepEqual(
    output.problems.map(({ line }) => line),
    [11, 12],
  );
  assert.throws(
    () => parse('type=AVC msg=audit(1.0:1): avc: denied'),
    /output, line 1: not a result of restorecon/,
  );
  assert.throws(() => parse(`Would relabel /a from ${OLD} to ${NEW} and more`), /line 1/);
  assert.deepEqual(parse('').mislabeled, []);
});

test('output saved on Windows, or in colour, reads the same', () => {
  const text = `\ufeffWould relabel /résumé from ${OLD} to ${NEW}\r\n`;
  for (const saved of [Buffer.from(text), Buffer.from(text, 'utf16le'), `\x1b[32m${text.trim()}\x1b[0m`])
    assert.deepEqual(parse(saved).mislabeled, [{ path: '/résumé', actual: OLD, expected: NEW }]);
});

test("the fleet's restorecon output keeps its awkward names", needsShared, () => {
  const { mislabeled, problems } = parse(readFileSync(join(FLEET, 'web-03/expected/restorecon-nv.txt')));
  const names = mislabeled.map(({ path }) => path.replace('/var/www/html/', ''));
  assert.deepEqual([names.length, problems], [9, []]);
  for (const name of ['a\nb.html', 'caf\\xe9.html', 'résumé.html', 'price list.html'])
    assert.ok(names.includes(name), name);
});
