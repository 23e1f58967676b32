import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { compileQuery } from '../../store/query/compile.ts';
import { parseQuery, QueryError, quoteValue } from '../../store/query/syntax.ts';

const MISTAKES: [string, number, RegExp][] = [
  ['host:a styp:httpd_t', 7, /did you mean stype/],
  ['class:file', 0, /did you mean tclass/],
  ['system_u:object_r', 0, /in quotes/],
  ['perm:(read OR open', 5, /add "\)"/],
  ['comm:"nginx', 5, /add "/],
  ['a)', 1, /remove it/],
  ['a OR', 4, /add one/],
  ['OR a', 0, /add one/],
  ['host: a', 5, /no space/],
  ['port:http', 5, />1024/],
  ['comm:>5', 6, /in quotes/],
  ['permissive:maybe', 11, /true or false/],
  ['permissive:constructor', 11, /true or false/],
  ['verdict:blocked', 8, /denied, granted/],
  ['comm=nginx', 0, /write comm:nginx/],
  ['host!=a', 0, /write -host:a/],
  ['perm:(read or open)', 11, /write OR/],
  ['('.repeat(5000), 33, /flatten/],
  ['exe:a '.repeat(1001), 6004, /wildcard/],
  ['a '.repeat(65), 128, /name their field/],
  ['a'.repeat(20_000), 16_384, /shorten/],
];

for (const [query, position, suggestion] of MISTAKES) {
  test(`${query.slice(0, 30)} is answered with its position and a suggestion`, () => {
    assert.throws(() => compileQuery(query, 'denials'), { position, suggestion });
  });
}

test('a quoted value means only itself', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'a *"\\()-:<>x0a\n“”OR') }), (value) => {
      assert.deepEqual(parseQuery(`path:${quoteValue(value)}`).pieces, [value]);
    }),
    { seed: 4, numRuns: 3000 },
  );
});

test('any text compiles or is a QueryError, and never reaches the SQL', () => {
  const parts = [
    'path:',
    'port:',
    'field.',
    'MARK',
    "'",
    '"',
    '\\',
    '(',
    ')',
    ' OR ',
    ' ',
    '-',
    '*',
    '{',
    ';',
    '>',
    ':',
    '1',
  ];
  let compiled = 0;
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...parts)), fc.constantFrom('denials', 'events'), (query, scope) => {
      let text;
      try {
        text = compileQuery(query.join(''), scope).render().text;
      } catch (error) {
        return assert.ok(
          error instanceof QueryError && error.position <= query.join('').length,
          String(error),
        );
      }
      compiled++;
      assert.doesNotMatch(text, /MARK|;/);
    }),
    { seed: 5, numRuns: 4000 },
  );
  assert.ok(compiled > 1000);
});
