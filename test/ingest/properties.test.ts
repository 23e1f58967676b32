import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { readLog, ReadReport } from '../../ingest/read/stream.ts';
import { auditLines, decodeRecords, eventReader } from '../../ingest/reread.ts';
import { keyFault } from '../../schema/event-id.ts';
import { toBytes } from '../../schema/text.ts';
import { sampleLog } from '../support/files.ts';
import { hex } from '../support/records.ts';
import { bytesOf, CONTEXTS, DENIAL, denials, only, parse, record, stored } from './support.ts';

const SEEDED = { seed: 1400, numRuns: Number(process.env.PROPERTY_RUNS ?? 300) };
const SAMPLE = bytesOf(sampleLog('web-02'))
  .trimEnd()
  .split('\n')
  .filter((line) => line.length < 1000);

/** As the kernel writes a value that a user chose. */
const untrusted = (value: Buffer) => (/^[!#-~]*$/.test(value.toString('latin1')) ? `"${value}"` : hex(value));
const name = fc
  .oneof(
    fc.uint8Array({ minLength: 1 }),
    fc.string({ minLength: 1 }),
    fc.constantFrom('CAFE', '(null)', '?', `a ${CONTEXTS}`, "msg='", 'a=', 'xUID='),
  )
  .map((value) => Buffer.from(value));

/** The same record, as each carrier writes it. */
const CARRIERS = [
  (type: string, body: string) => `node=h ${record(type, body)}`,
  (type: string, body: string) => `node=h ${record(type, body)}${type === 'SYSCALL' ? '\x1dUID="root"' : ''}`,
  (type: string, body: string) =>
    `Oct  9 08:53:20 h kernel: audit: type=${NUMBERS[type]} audit(1760000000.100:1): ${body}`,
  (type: string, body: string) =>
    JSON.stringify({
      MESSAGE: `${type} ${body}`,
      _AUDIT_TYPE: String(NUMBERS[type]),
      _AUDIT_ID: '1',
      _HOSTNAME: 'h',
      _SOURCE_REALTIME_TIMESTAMP: '1760000000100000',
    }),
];
const NUMBERS: Record<string, number> = {
  AVC: 1400,
  SYSCALL: 1300,
  CWD: 1307,
  PATH: 1302,
  EXECVE: 1309,
  PROCTITLE: 1327,
};

test('any name comes back byte for byte, from every carrier', () => {
  fc.assert(
    fc.property(name, fc.constantFrom(...CARRIERS), (value, carry) => {
      const written = untrusted(value);
      const { accesses, process, paths } = only([
        carry('AVC', `avc:  denied  { read } for  pid=7 comm=${written} path=${written} ${CONTEXTS}`),
        carry('SYSCALL', `arch=c000003e syscall=2 pid=7 comm=${written} exe=${written}`),
        carry('EXECVE', `argc=1 a0=${written}`),
        carry('CWD', `cwd=${written}`),
        carry('PATH', `item=0 name=${written} inode=1`),
      ]);
      for (const text of [
        accesses[0]?.comm,
        accesses[0]?.path,
        process?.comm,
        process?.exe,
        process?.argv?.[0],
        process?.cwd,
        paths[0]?.name,
      ])
        assert.deepEqual(toBytes(text!), value);
    }),
    SEEDED,
  );
});

const RECORDS = [
  ['AVC', DENIAL],
  ['AVC', DENIAL],
  ['AVC', DENIAL.replace('read', 'open')],
  ['SYSCALL', 'arch=c000003e syscall=2 pid=7 uid=0'],
  ['CWD', 'cwd="/"'],
  ['PATH', 'item=0 name="/a" inode=4'],
  ['PATH', 'item=1 name="/x" inode=5'],
  ['PROCTITLE', 'proctitle="x"'],
] as const;
const sighting = fc.tuple(fc.subarray([...RECORDS], { minLength: 1 }), fc.constantFrom(...CARRIERS));

test('two sightings give each record as often as the fuller one has it, in either order', () => {
  fc.assert(
    fc.property(sighting, sighting, (...both) => {
      const [a, b] = both.map(([records, carry]) => only(records.map(([type, body]) => carry(type, body))));
      const [one, other] = [stored([a!, b!])[0]!, stored([b!, a!])[0]!];
      const bodies = new Set(both.flatMap(([records]) => records.map(([, body]) => body)));
      const expected = [...bodies].map((body) =>
        Math.max(...both.map(([records]) => records.filter((it) => it[1] === body).length)),
      );
      assert.equal(
        one.raw.split('\n').length,
        expected.reduce((sum, count) => sum + count),
      );
      const meaning = ({ accesses, process, paths }: typeof one) => [
        accesses.map((it) => JSON.stringify(it)).sort(),
        process,
        paths,
      ];
      assert.deepEqual(meaning(one), meaning(other));
      assert.deepEqual([eventReader.merge(one, a!), eventReader.merge(one, b!)], [null, null]);
      assert.deepEqual(eventReader.restore(one), one);
    }),
    SEEDED,
  );
});

test('a record that one sighting cut short is replaced by the whole one', () => {
  const whole = only(CARRIERS[0]!('AVC', DENIAL));
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: DENIAL.length - 1 }),
      fc.constantFrom(...CARRIERS),
      (length, carry) => {
        const cut = only(carry('AVC', DENIAL.slice(0, length)));
        for (const events of [
          [cut, whole],
          [whole, cut],
        ])
          assert.deepEqual(stored(events), [whole]);
      },
    ),
    SEEDED,
  );
});

test('however events interleave, each keeps its records', () => {
  const turns = Array.from({ length: 5 * RECORDS.length }, (_, at) => at % 5);
  fc.assert(
    fc.property(fc.shuffledSubarray(turns, { minLength: turns.length }), (order) => {
      const next = [0, 0, 0, 0, 0];
      const lines = order.map((serial) => {
        const [type, body] = RECORDS[next[serial]!++]!;
        return record(type, body, serial);
      });
      const { events } = parse(lines);
      assert.deepEqual([events.length, denials(events).length], [5, 15]);
      for (const { raw, serial } of events)
        assert.equal(raw, RECORDS.map(([type, body]) => record(type, body, serial!)).join('\n'));
    }),
    SEEDED,
  );
});

const junk = fc.oneof(
  fc.constantFrom(
    '"',
    "'",
    '\x1d',
    '\0',
    ' ',
    '{',
    '}',
    '=',
    '> ',
    " msg='",
    'avc:  denied  ',
    '\n',
    '\xe9',
    '\\x5c',
  ),
  fc.string(),
);
const mangled = fc
  .tuple(
    fc.constantFrom(...SAMPLE, DENIAL, ...CARRIERS.map((carry) => carry('AVC', DENIAL))),
    fc.nat(300),
    fc.nat(300),
    junk,
  )
  .map(([line, at, length, text]) => line.slice(0, at) + text + line.slice(at + length));

test('whatever is done to a log, every line is kept or counted, and every event can be stored and read again', () => {
  fc.assert(
    fc.property(fc.array(mangled, { minLength: 1, maxLength: 6 }), (log) => {
      const { events, lines, skipped } = parse(log);
      const kept = events.flatMap(({ raw }) => raw.split('\n')).length;
      assert.ok(kept + skipped >= lines);
      for (const event of events) {
        assert.equal(keyFault(event), null);
        assert.deepEqual(eventReader.restore(event), event);
        assert.equal(eventReader.merge(event, event), null);
        decodeRecords(event.raw);
        auditLines(event);
      }
    }),
    SEEDED,
  );
});

test('how the bytes arrive changes nothing', async () => {
  const text = SAMPLE.slice(0, 12).join('\r\n');
  await fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 1, max: 700 }),
      fc.constantFrom<BufferEncoding>('latin1', 'utf16le'),
      async (size, encoding) => {
        const bytes = Buffer.from(text, encoding);
        const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
          bytes.subarray(at * size, (at + 1) * size),
        );
        const events = [];
        for await (const group of readLog(chunks, 'log', {}, new ReadReport())) events.push(...group);
        assert.deepEqual(events, parse(text).events);
      },
    ),
    { ...SEEDED, numRuns: 60 },
  );
});

test('an endless event is stored in bounded parts, and loses no denial', () => {
  const events = stored(parse(Array.from({ length: 9000 }, () => record('AVC', DENIAL))).events);
  assert.deepEqual(
    events.map(({ accesses }) => accesses.length),
    [4096, 4096, 808],
  );
});
