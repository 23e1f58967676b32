import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { LogParser } from '../../ingest/parser.ts';
import { ReadReport, readSeries } from '../../ingest/read/stream.ts';
import { usualRecord } from '../../ingest/usual/line.ts';
import { SpanCache } from '../../schema/span-cache.ts';
import { toText } from '../../schema/text.ts';
import { needsShared, SAMPLE_HOSTS, sampleLog } from '../support/files.ts';
import { bytesOf, DENIAL, parse, PUBLIC, publicFiles, record } from './support.ts';

const SEEDED = { seed: 1300, numRuns: Number(process.env.PROPERTY_RUNS ?? 3000) };
const linesOf = (path: string) => bytesOf(path).split(/\r?\n/);
const SAMPLE = SAMPLE_HOSTS.flatMap((host) => linesOf(sampleLog(host)));

/** An indent sends a line to the general reader. Returns how many lines the quick one took. */
function assertSameMeaning(lines: string[]) {
  const meanings = (log: string[]) => parse(log).events.map(({ raw, ...event }) => event);
  const taken = lines.map((line) => usualRecord(line) !== null);
  assert.deepEqual(meanings(lines), meanings(lines.map((line, at) => (taken[at] ? ' ' + line : line))));
  for (const line of lines.filter((_line, at) => taken[at])) assert.equal(toText(line), line);
  return taken.filter(Boolean).length;
}

test('the quick reader takes the usual records, and no indented one', () => {
  const types = (lines: string[]) => new Set(lines.map((line) => usualRecord(line)?.type));
  for (const type of ['SYSCALL', 'PATH', 'AVC', 'CWD', 'EXECVE', 'PROCTITLE', 'SERVICE_START', 'LOGIN'])
    assert.ok(types(SAMPLE).has(type), type);
  assert.deepEqual(types(SAMPLE.map((line) => ' ' + line)), new Set([undefined]));
});

test('the quick and the general readers agree on the sample', () => {
  for (const host of SAMPLE_HOSTS) assert.ok(assertSameMeaning(linesOf(sampleLog(host))) > 100);
});

test('the quick and the general readers agree on the public corpus', needsShared, () => {
  const counts = publicFiles(/\.(log|txt|in)$/).map((name) => assertSameMeaning(linesOf(join(PUBLIC, name))));
  assert.ok(counts.reduce((a, b) => a + b) > 5000);
});

test('they agree on any edit of a usual line', () => {
  const objects = [
    'dest=80',
    'src=8080',
    'ioctlcmd=0x5401',
    'capability=1 ',
    'path="/a" dev=dm-0 ino=2',
    'name="a" dev=0:15 ino=2',
    'name="a" dev=proc ino=-268435437',
  ];
  const lines = [
    ...new Map(
      SAMPLE.filter((line) => usualRecord(line)).map((line) => [line.replace(/\d+/g, ''), line]),
    ).values(),
    ...objects.map((object) => `node=h ${record('AVC', DENIAL.replace(/name=.*ino=5/, object))}`),
    record('AVC_PATH', ' path="/etc/shadow"'),
    record(
      'SOCKADDR',
      'saddr=02000050C0A800010000000000000000\x1dSADDR={ saddr_fam=inet laddr=192.168.0.1 lport=80 }',
    ),
    record('SOCKADDR', 'saddr=01002F72756E2F782E736F636B00'),
    record(
      'SELINUX_ERR',
      'op=security_bounded_transition seresult=denied oldcontext=u:r:a_t:s0 newcontext=u:r:b_t:s0',
    ),
  ];
  assert.deepEqual(
    lines.filter((line) => !usualRecord(line)),
    [],
  );
  const piece = fc.constantFrom(
    ...['', ...' "\'=:?-0Aa\\\x1d\x1b\0\xe9', '4294967295', '99999999999999999', '(null)', '(none)', 'unset'],
    ...[
      ' pid=9',
      ' exe="x"',
      ' dev=AABBCC',
      ' tclass=fil',
      ' UID="x"',
      ' UID=5',
      " msg='",
      ' key=6101',
      'bind ',
    ],
  );
  const edit = fc.record({
    at: fc.nat(),
    atField: fc.boolean(),
    cut: fc.constantFrom(0, 1, 'word', 999),
    piece,
  });
  let taken = 0;
  fc.assert(
    fc.property(fc.constantFrom(...lines), fc.array(edit, { maxLength: 2 }), (line, edits) => {
      for (const { at, atField, cut, piece } of edits) {
        const start = atField ? line.indexOf('=', at % line.length) + 1 : at % line.length;
        const rest = line.slice(start);
        line = line.slice(0, start) + piece + (cut === 'word' ? rest.replace(/^\S*/, '') : rest.slice(cut));
      }
      taken += assertSameMeaning([line]);
      // Some records are read differently beside a system call's.
      const [head] = /^(?:node=h )?type=\w+ msg=audit\([\d.:]+\): /.exec(line) ?? [];
      if (head)
        assertSameMeaning([line, `${head.replace(/type=\w+/, 'type=SYSCALL')}arch=c000003e syscall=2 pid=7`]);
    }),
    SEEDED,
  );
  assert.ok(taken > SEEDED.numRuns / 4);
});

test('lines read in their chunks mean what they do alone, wherever the chunks end', async () => {
  const lines = fc.nat(SAMPLE.length).map((start) => SAMPLE.slice(start, start + 40).filter(Boolean));
  const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 60 }), fc.integer({ min: 200, max: 9000 })), {
    minLength: 1,
  });
  await fc.assert(
    fc.asyncProperty(lines, fc.constantFrom('\n', '\r\n'), sizes, async (log, end, sizes) => {
      const bytes = Buffer.from(log.map((line) => line + end).join(''), 'latin1');
      function* open() {
        for (let at = 0, n = 0; at < bytes.length; n++)
          yield bytes.subarray(at, (at += sizes[n % sizes.length]));
      }
      const events = [];
      for await (const group of readSeries([{ name: 'log', open }], new LogParser(), new ReadReport()))
        events.push(...group);
      assert.deepEqual(events, parse(log).events);
    }),
    { ...SEEDED, numRuns: 200 },
  );
});

test('a span cache gives each span its own meaning, however full it gets', () => {
  let parsed = 0;
  const cache = new SpanCache((span) => (parsed++, span), 256);
  const get = (span: string) => {
    const bytes = Buffer.from(`<${span}>>>>>`, 'latin1');
    return cache.get(new DataView(bytes.buffer, bytes.byteOffset, bytes.length), 1, 1 + span.length);
  };
  assert.deepEqual([get('httpd_t'), get('httpd_t'), parsed], ['httpd_t', 'httpd_t', 1]);
  const span = fc.string({ unit: fc.constantFrom(...'a\0\xff'), maxLength: 9 });
  fc.assert(
    fc.property(span, fc.constantFrom(0, 0, 400), (end, padding) => {
      const whole = 'x'.repeat(padding) + end;
      return get(whole) === whole && get(whole) === whole;
    }),
    SEEDED,
  );
});
