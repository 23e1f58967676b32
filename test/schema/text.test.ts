import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { csvRow } from '../../schema/csv.ts';
import { decodeDocument } from '../../schema/document.ts';
import { printable, printableJson, toBytes, toText } from '../../schema/text.ts';
import { parseTime } from '../../schema/time.ts';

test('any bytes survive as text', () => {
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 4 }).map((bytes) => Buffer.from(bytes).toString('latin1')),
    fc.constantFrom('\\', 'x', '5c', 'e9', '\\xe9', '\\x5c', '\xc3\xa9', '\xed\xa0\x80', '\xf0\x9f\x98\x80'),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const text = toText(pieces.join(''));
      assert.ok(text.isWellFormed());
      assert.equal(toBytes(text).toString('latin1'), pieces.join(''));
    }),
    { seed: 1, numRuns: 3000 },
  );
});

test('UTF-8, Latin-1 and a look-alike are told apart', () => {
  assert.deepEqual(['caf\xc3\xa9', 'caf\xe9', 'caf\\xe9', 'a\\x2db'].map(toText), [
    'café',
    'caf\\xe9',
    'caf\\x5cxe9',
    'a\\x2db',
  ]);
});

test('no control reaches a terminal', () => {
  assert.equal(printable('a\x1b[2J\n\x9b\u202e'), 'a\\x1b[2J\\x0a\\u009b\\u202e');
  assert.equal(printableJson(['\x9b\x1b']), '["\\u009b\\u001b"]');
});

test('a CSV cell cannot be a formula, or break out of its cell', () => {
  assert.equal(
    csvRow(['=1+1', ' @x', '-2', -2, 'a,"b"', 'a;=1', '\t=1', null]),
    `'=1+1,' @x,'-2,-2,"a,""b""","a;=1",\\x09=1,\n`,
  );
});

test('times are ISO 8601, UTC by default, or a while ago', () => {
  const now = Date.UTC(2026, 0, 2);
  assert.equal(parseTime('24h', now), Date.UTC(2026, 0, 1));
  assert.equal(parseTime('2026-01-01'), Date.UTC(2026, 0, 1));
  assert.equal(parseTime('2026-01-01 03:04'), Date.UTC(2026, 0, 1, 3, 4));
  assert.equal(parseTime('2026-01-01T03:04:05.678+02:00'), Date.UTC(2026, 0, 1, 1, 4, 5, 678));
  for (const text of ['2026-02-30', '01/02/2026', 'soon', ''])
    assert.throws(() => parseTime(text), /is not a time/);
});

test('an edited file reads the same in every encoding that marks itself', () => {
  const little = Buffer.from('\ufeffa: é\r\n', 'utf16le');
  for (const bytes of [
    Buffer.from('\ufeffa: é\r\n'),
    little,
    little.subarray(2),
    Buffer.from(little).swap16(),
  ]) {
    assert.equal(decodeDocument(bytes, 'f'), 'a: é\n');
  }
  assert.throws(() => decodeDocument(Buffer.from('a: 1\nb: \xe9\n', 'latin1'), 'f'), /f, line 2: not UTF-8/);
});
