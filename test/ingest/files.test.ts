import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { sampleLog, scratch } from '../support/files.ts';
import { bytesOf, DENIAL, denials, parse, read, record, stored } from './support.ts';

const LOG = bytesOf(sampleLog('web-02'));
const { events: EVENTS } = parse(LOG);
const bytes = (text: string) => Buffer.from(text, 'latin1');

function folder(files: Record<string, string | Buffer>) {
  const root = scratch();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), typeof content === 'string' ? bytes(content) : content);
  }
  return root;
}

const utf16 = (text: string) => Buffer.from(text.replaceAll('\n', '\r\n'), 'utf16le');
const SPELLINGS = {
  CRLF: LOG.replaceAll('\n', '\r\n'),
  CR: LOG.replaceAll('\n', '\r'),
  'a BOM': '\xef\xbb\xbf' + LOG,
  'no final newline': LOG.trimEnd(),
  'a hole of NULs': '\0'.repeat(3 << 20) + LOG,
  'UTF-16': utf16('\ufeff' + LOG),
  'UTF-16 with no BOM': utf16(LOG),
  'big-endian UTF-16': utf16('\ufeff' + LOG).swap16(),
  gzip: gzipSync(bytes(LOG)),
  'gzip in two members': Buffer.concat([
    gzipSync(bytes(LOG.slice(0, 5000))),
    gzipSync(bytes(LOG.slice(5000))),
  ]),
};

for (const [name, content] of Object.entries(SPELLINGS)) {
  test(`a log with ${name} reads as the clean one`, async () => {
    const { events, report } = await read(folder({ log: content }));
    assert.deepEqual(report.failures, []);
    assert.deepEqual(events, EVENTS);
  });
}

test('rotations are read oldest first', async () => {
  const names = ['audit.log.10.gz', 'audit.log.2', 'audit.log.1', 'audit.log'];
  const files = names.map((name, at) => [
    name,
    (name.endsWith('gz') ? gzipSync : String)(record('AVC', DENIAL, at) + '\n'),
  ]);
  const { events } = await read(folder(Object.fromEntries(files)));
  assert.deepEqual(
    events.map(({ serial }) => serial),
    [0, 1, 2, 3],
  );
});

const call = (serial: number) => [
  record('SYSCALL', 'arch=c000003e syscall=2 pid=7', serial),
  record('PROCTITLE', 'proctitle="x"', serial),
];
const twice = (serial: number) => [
  record('AVC', DENIAL, serial),
  record('AVC', DENIAL, serial),
  ...call(serial),
];
const LINES = [...twice(1), record('AVC', DENIAL, 2), ...twice(3), ...twice(4)].map(
  (line) => `node=h ${line}\n`,
);
const TEXT = LINES.join('');

test('a rotation can cut anywhere, even inside a line or between two identical AVCs', async () => {
  const cuts = LINES.map((_line, at) => LINES.slice(0, at).join('').length);
  for (const cut of [...cuts, ...Array.from({ length: 120 }, (_, at) => cuts[1]! - 60 + at)]) {
    const { events } = await read(
      folder({ 'audit.log.1': TEXT.slice(0, cut), 'audit.log': TEXT.slice(cut) }),
    );
    assert.deepEqual(events, parse(TEXT).events, `cut at ${cut}`);
  }
});

test('rotations can overlap', async () => {
  for (let end = 2; end <= LINES.length; end++) {
    // An overlap of one AVC cannot be told from a cut between two identical ones.
    for (let start = 0; start < end - 2; start++) {
      const files = { 'audit.log.1': LINES.slice(0, end).join(''), 'audit.log': LINES.slice(start).join('') };
      assert.deepEqual(
        stored((await read(folder(files))).events),
        parse(TEXT).events,
        `lines ${start} to ${end}`,
      );
    }
  }
});

test('a log joined to itself counts once', () => {
  for (const log of [LOG, TEXT]) assert.deepEqual(stored(parse(log + log).events), parse(log).events);
});

test('a line over 1 MiB, a binary file and a cut archive are reported, and the rest is read', async () => {
  const root = folder({
    long: `${'x'.repeat(3 << 20)}\n${record('AVC', DENIAL)}\n`,
    binary: Buffer.from(Array.from({ length: 4096 }, (_, at) => at % 251)),
    cut: gzipSync(bytes(LOG)).subarray(0, 3000),
  });
  const { events, report } = await read(['long', 'binary', 'cut', 'missing'].map((name) => join(root, name)));
  for (const words of [
    /long: line 1 is over 1 MiB/,
    /binary: it is a binary file/,
    /cut: its gzip data is damaged/,
    /missing: there is no such file/,
  ])
    assert.match(report.failures.join('\n'), words);
  assert.ok(denials(events).length > 1);
});

test('in a folder, what is no log is named and passed over', async () => {
  const { events, report } = await read(
    folder({
      'audit.log': TEXT,
      'notes.txt': 'call Bob\n',
      wtmp: '\x01\x02'.repeat(99),
      'x.avro': 'Obj\x01',
    }),
  );
  assert.deepEqual(events, parse(TEXT).events);
  assert.match(report.assumptions.join(), /notes.txt: not read.*wtmp: not read/);
  assert.match(report.failures.join(), /x.avro: it is an Avro container/);
});

test('sibling folders are different hosts, even where their stamps are equal', async () => {
  const line = record('AVC', DENIAL) + '\n';
  const root = folder({
    'a/var/log/audit/audit.log': line,
    'b/audit.log': line,
    '101/audit.log': line,
    'd/audit.log': `node=e ${line}`,
  });
  for (const paths of [[root], ['101', 'a', 'b', 'd'].map((name) => join(root, name))]) {
    const { events, report } = await read(paths);
    assert.deepEqual(
      events.map(({ host }) => host),
      ['101', 'a', 'b', 'e'],
    );
    assert.match(report.assumptions.join(), /folder's name/);
  }
});

test('journal text beside audit.log adds only what audit.log lacks', async () => {
  const text = ['08:53:20', '08:53:21']
    .map((time) => `2025-10-09T${time}+0000 h audit[7]: AVC ${DENIAL}\n`)
    .join('');
  const { events } = await read(folder({ 'a.txt': text, 'audit.log': record('AVC', DENIAL) }), { host: 'h' });
  assert.deepEqual(
    events.map(({ time, serial }) => [time, serial]),
    [
      [1760000000100, 1],
      [1760000001000, null],
    ],
  );
});

test("a record that stands in one log as the kernel's and as the journal's counts once", async () => {
  const journal = `Oct  9 10:53:20 h audit[7]: AVC ${DENIAL}`;
  const kernel = `Oct  9 10:53:20 h kernel: audit: type=1400 audit(1760000000.100:1): ${DENIAL}`;
  // The kernel limits its own log's rate, so the third denial has only one copy.
  for (const lines of [
    [journal, kernel, journal, kernel, journal],
    [kernel, kernel, journal, journal, journal],
  ]) {
    const { events } = await read(folder({ messages: lines.join('\n') }));
    assert.deepEqual(
      stored(events).map(({ serial, accesses }) => [serial, accesses.length]),
      [
        [1, 2],
        [null, 1],
      ],
    );
  }
});
