import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventReader } from '../../ingest/reread.ts';
import { CONTEXTS, DENIAL, denials, only, parse, record, stored } from './support.ts';

const TIME = 1760000000100;
const KERNEL = `audit: type=1400 audit(1760000000.100:1): ${DENIAL}`;
const LOGGED = record('AVC', DENIAL);
const INTERPRETED = DENIAL.replace('"nginx"', 'nginx').replace('"x"', 'x');
const entry = {
  MESSAGE: `AVC ${DENIAL}`,
  _TRANSPORT: 'audit',
  _AUDIT_TYPE: '1400',
  _AUDIT_ID: '1',
  _HOSTNAME: 'h',
  _SOURCE_REALTIME_TIMESTAMP: `${TIME}000`,
};
const interpreted = (date: string, serial = 1) =>
  `type=AVC msg=audit(${date} 08:53:20.100:${serial}) : ${INTERPRETED} `;

const FORMS: [name: string, text: string, host: string | null, time: number | null, serial: number | null][] =
  [
    ['node=', `node=h ${LOGGED}`, 'h', TIME, 1],
    ['ausearch', `----\ntime->Thu Oct  9 08:53:20 2025\n${LOGGED}`, null, TIME, 1],
    ['ausearch -i', interpreted('10/09/2025'), null, TIME, 1],
    ['ausearch -i with ISO dates', interpreted('2025-10-09'), null, TIME, 1],
    ['ausearch -i with dots', interpreted('09.10.2025'), null, TIME, 1],
    ['dmesg', `[   33.003188] ${KERNEL}`, null, TIME, 1],
    ['dmesg -T', `[Thu Oct  9 08:53:20 2025] ${KERNEL}`, null, TIME, 1],
    ['dmesg -x', `kern  :notice: [   33.003188] ${KERNEL}`, null, TIME, 1],
    ['/dev/kmsg', `5,812,33003188,-;${KERNEL}`, null, TIME, 1],
    ['RFC 3164', `<5>Oct  9 08:53:20 h kernel: [   33.003188] ${KERNEL}`, 'h', TIME, 1],
    ['RFC 3164 in another language', `okt.  9 08:53:20 h kernel: ${KERNEL}`, 'h', TIME, 1],
    ['RFC 3164 with a long month', `d\xc3\xa9c. 09 08:53:20 h kernel: ${KERNEL}`, 'h', TIME, 1],
    ['RFC 3164 with a year', `Oct  9 2025 08:53:20 h kernel: ${KERNEL}`, 'h', TIME, 1],
    ['RFC 3164 with no tag', `Oct  9 08:53:20 h ${LOGGED}`, 'h', TIME, 1],
    ["rsyslog's imfile", `Oct  9 08:53:20 h audit_log ${LOGGED}`, 'h', TIME, 1],
    ['busybox syslog', `Oct  9 08:53:20 h user.notice kernel: ${KERNEL}`, 'h', TIME, 1],
    ['RFC 5424', `<13>1 2025-10-09T08:53:20.2Z h audisp-syslog 6 - [a b="c\\]"] ${LOGGED}`, 'h', TIME, 1],
    ['audisp-syslog', `2025-10-09T10:53:20+02:00 relay audisp-syslog[6]: node=h ${LOGGED}`, 'h', TIME, 1],
    ['journal text', `Oct 09 08:53:20 h audit[7]: AVC ${DENIAL}`, 'h', TIME - 100, null],
    [
      'journal short-iso-precise',
      `2025-10-09T10:53:20.100000+0200 h audit[7]: AVC ${DENIAL}`,
      'h',
      TIME,
      null,
    ],
    ['journal short-full', `Thu 2025-10-09 08:53:20 UTC h audit[7]: AVC ${DENIAL}`, 'h', TIME - 100, null],
    ['journal short-unix', `1760000000.100000 h audit[7]: AVC ${DENIAL}`, 'h', TIME, null],
    ['journal short-monotonic', `[   33.003188] h audit[7]: AVC ${DENIAL}`, 'h', null, null],
    ['journal cat', `AVC ${DENIAL}`, null, null, null],
    ['journal JSON', JSON.stringify(entry), 'h', TIME, 1],
    [
      'journal JSON with bytes',
      JSON.stringify({ ...entry, MESSAGE: [...Buffer.from(entry.MESSAGE)] }),
      'h',
      TIME,
      1,
    ],
    ['journal json-pretty', JSON.stringify(entry, null, '\t'), 'h', TIME, 1],
    ['journal json-seq', '\x1e' + JSON.stringify(entry), 'h', TIME, 1],
    ['journal json-sse', 'data: ' + JSON.stringify(entry), 'h', TIME, 1],
    ['logcat', `10-09 08:53:20.100  7  7 W nginx   : type=1400 audit(0.0:3): ${DENIAL}`, null, TIME, 3],
    [
      'logcat with a colon in its tag',
      `10-09 08:53:20.100  7  7 W Binder:7_2: type=1400 audit(0.0:3): ${DENIAL}`,
      null,
      TIME,
      3,
    ],
    ['logcat brief', `W/nginx   (    7): type=1400 audit(0.0:3): ${DENIAL}`, null, null, 3],
    [
      "Android's kernel",
      `<36>[   12.300000] .(1)[300:logd.auditd]type=1400 audit(12.296:3): ${DENIAL}`,
      null,
      null,
      3,
    ],
    ['a clock that was never set', `type=AVC msg=audit(12.296:3): ${DENIAL}`, null, null, 3],
    ['a stamp that was blanked out', `type=AVC msg=audit(XXX): ${DENIAL}`, null, null, null],
    ['bare', DENIAL, null, null, null],
    ['grep --color', LOGGED.replace('denied', '\x1b[01;31m\x1b[Kdenied\x1b[m\x1b[K'), null, TIME, 1],
    [
      'dmesg --color',
      `\x1b[32m[   33.003188] \x1b[0m\x1b[33maudit: \x1b[0m${KERNEL.slice(7)}`,
      null,
      TIME,
      1,
    ],
    ['a web page', LOGGED.replaceAll('  ', '\xc2\xa0 '), null, TIME, 1],
    ['a word processor', LOGGED.replace(/"(\w+)"/g, '\xe2\x80\x9c$1\xe2\x80\x9d'), null, TIME, 1],
    ['journal JSON in an array', `[\n${JSON.stringify(entry)},\n]`, 'h', TIME, 1],
    ['mail', `> >   ${LOGGED}`, null, TIME, 1],
    ['quoted', `"${LOGGED}"`, null, TIME, 1],
    ['grep -Hn', `/var/log/audit/audit.log.1:12:${LOGGED}`, null, TIME, 1],
    ['grep -Hn of syslog', `messages:12:Oct  9 08:53:20 h kernel: ${KERNEL}`, 'h', TIME, 1],
    ["audit2allow's comment", `# ${LOGGED}`, null, TIME, 1],
  ];

const { accesses } = only(LOGGED);

for (const [name, text, ...key] of FORMS) {
  test(`form: ${name}`, () => {
    const event = only(text);
    assert.deepEqual([event.host, event.time, event.serial], key);
    assert.deepEqual(event.accesses, accesses);
    assert.deepEqual(eventReader.restore(event), event);
  });
}

const WRAPPERS = {
  'between words': (width: number) => LOGGED.match(new RegExp(`\\S.{0,${width - 1}}(?= |$)`, 'g'))!,
  'at a column': (width: number) => LOGGED.match(new RegExp(`.{1,${width}}`, 'g'))!,
};

for (const [how, wrap] of Object.entries(WRAPPERS)) {
  test(`a record wrapped ${how} is read whole, at any width`, () => {
    const misread = [];
    for (const margin of ['', '> ', '    ']) {
      for (let width = 45; width < LOGGED.length; width++) {
        const lines = wrap(width).map((line) => margin + line);
        const { events } = parse([...lines, ...lines.map((line) => line.replace(':1)', ':2)'))]);
        const found = events.flatMap((event) => eventReader.restore(event).accesses);
        if (events.length !== 2 || JSON.stringify(found) !== JSON.stringify([...accesses, ...accesses]))
          misread.push(lines.join('|'));
      }
    }
    assert.deepEqual(misread.length ? [misread.length, ...misread.slice(0, 40)] : [], []);
  });
}

const times = (...args: Parameters<typeof parse>) =>
  parse(...args).events.map(({ time }) => new Date(time!).toISOString().slice(0, 16));
const journal = (date: string) => `${date} h audit[7]: AVC ${DENIAL}`;

test('a later line settles the order of day and month, else the option, else it is reported', () => {
  assert.deepEqual(times([interpreted('03/04/25'), interpreted('13/04/25', 2)]), [
    '2025-04-03T08:53',
    '2025-04-13T08:53',
  ]);
  assert.deepEqual(times(interpreted('03/04/25'), { dateOrder: 'dmy' }), ['2025-04-03T08:53']);
  assert.deepEqual(times(interpreted('25/04/03'), { dateOrder: 'ymd' }), ['2025-04-03T08:53']);
  assert.match(parse(interpreted('03/04/25')).assumptions.join(), /--date-order/);
});

test('a later audit stamp settles the year and the zone', () => {
  const log = [
    journal('Mar  1 05:00:00'),
    `Mar  1 05:30:00 h kernel: audit: type=1400 audit(1551398400.000:1): ${DENIAL}`,
  ];
  assert.deepEqual(times(log), ['2019-02-28T23:30', '2019-03-01T00:00']);
});

test('years run forwards, and never into the future', () => {
  const turn = [journal('Dec 31 23:59:00'), journal('Jan  1 00:01:00')];
  assert.deepEqual(times(turn), ['2024-12-31T23:59', '2025-01-01T00:01']);
  assert.deepEqual(times(turn, { year: 2019 }), ['2019-12-31T23:59', '2020-01-01T00:01']);
  assert.deepEqual(times([journal('Jan  5 00:00:00'), journal('Oct  5 00:00:00')]), [
    '2025-01-05T00:00',
    '2025-10-05T00:00',
  ]);
  assert.match(parse(turn).assumptions.join(), /--year.*--timezone/);
});

test('a named zone follows daylight saving', () => {
  const log = [journal('Mar  1 12:00:00'), journal('Jul  1 12:00:00')];
  assert.deepEqual(times(log, { timezone: 'Europe/Paris' }), ['2025-03-01T11:00', '2025-07-01T10:00']);
});

test("other programs' lines are skipped, and anything else is damaged", () => {
  const { events, skipped, damaged } = parse([
    '-- Boot 925db1b0 --',
    'Oct  9 08:53:20 h sshd[9]: Accepted publickey for alice',
    'Oct  9 08:53:20 h syslogd 1.5.0: restart.',
    'Oct  9 08:53:20 h last message repeated 2 times',
    'Oct  9 08:53:20 h auditd[9]: Init complete, format=raw',
    '[    0.000000] Command line: audit=1',
    '10-09 08:53:20.100  7  7 I init    : starting',
    '{"MESSAGE":"hello","__REALTIME_TIMESTAMP":"1"}',
    'what is this',
  ]);
  assert.deepEqual([events.map(({ raw }) => raw), skipped, damaged], [['what is this'], 8, 1]);
});

test('identical lines with no stamp are separate denials, and a second import adds none', () => {
  for (const line of [DENIAL, journal('Oct  9 08:53:20')]) {
    const { events } = parse([line, line, line]);
    assert.equal(denials(stored([...events, ...parse([line, line, line]).events])).length, 3);
  }
});

test('journal text, and a grep of it, name a denial alike', () => {
  const avc = journal('Oct  9 08:53:20');
  const call =
    'Oct  9 08:53:20 h audit[7]: SYSCALL arch=c000003e syscall=2 success=no exit=-13 pid=7 exe="/bin/x"';
  const whole = parse([avc, avc.replace('read', 'open'), call, avc, call]).events;
  assert.equal(
    denials(stored([...whole, ...parse([avc, avc.replace('read', 'open'), avc]).events])).length,
    3,
  );
  assert.equal(whole.at(-1)?.process?.exe, '/bin/x');
});

test('a record that is cut short gives no half of a value', () => {
  for (const cut of [
    record('SYSCALL', 'arch=c000003e syscall=2 pid=7 comm="ngi'),
    record('PATH', 'item=0 name="/etc/sha'),
    record('AVC', `avc:  denied  { read } for ${CONTEXTS.slice(0, 50)}`),
    record('AVC', 'avc:  den'),
    record('AVC', DENIAL.replace('le permissive=0', '')),
  ]) {
    const { events, damaged } = parse([cut, record('AVC', DENIAL, 2)]);
    assert.deepEqual([damaged, events.map(({ types }) => types)], [1, [['DAMAGED'], ['AVC']]], cut);
  }
});

test('records that a ticket ran together on one line are taken apart', () => {
  const call = record('SYSCALL', 'arch=c000003e syscall=2 pid=7 exe="/bin/x"');
  for (const line of [`${LOGGED}${call}`, `${LOGGED} ${call}`, `host=h ${LOGGED} host=h ${call}`]) {
    const event = only(line);
    assert.deepEqual([event.accesses, event.process?.exe], [accesses, '/bin/x']);
    assert.deepEqual(eventReader.restore(event), event);
  }
});
