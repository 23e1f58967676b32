import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { afUnixSource } from '../../ingest/collect/sources/af-unix.ts';
import { fileSource } from '../../ingest/collect/sources/file.ts';
import { journalSource } from '../../ingest/collect/sources/journal.ts';
import { stdinSource } from '../../ingest/collect/sources/stdin.ts';
import { MAX_MESSAGE_BYTES, splitFrames, syslogLine } from '../../ingest/collect/sources/syslog-message.ts';
import { syslogSource } from '../../ingest/collect/sources/syslog.ts';
import { eventually } from '../support/command.ts';
import { freePort } from './processes.ts';
import { denial, denials, manualSource, range, record, rig } from './support.ts';

/** Prints the entries of DIRECTORY/entries from --cursor on, or from the next that is left, and stays. */
const JOURNALCTL = `#!${process.execPath}
const option = (name) => process.argv.find((word) => word.startsWith('--' + name))?.split('=').slice(1).join('=');
if (option('version') !== undefined) return console.log('systemd 257');
const entries = require('fs').readFileSync(option('directory') + '/entries', 'utf8').split('\\n').filter(Boolean);
const from = Number(option('cursor')?.slice(2) ?? 0);
for (const entry of entries) if (JSON.parse(entry).__CURSOR.slice(2) >= from) console.log(entry);
if (option('follow') !== undefined) setTimeout(() => {}, 60000);
`;

const journalEntries = (first: number, last: number) =>
  range(first, last)
    .map((serial) => {
      const micros = `${1760000000 + serial}000000`;
      const entry = {
        __CURSOR: `i=${serial}`,
        __REALTIME_TIMESTAMP: micros,
        _SOURCE_REALTIME_TIMESTAMP: micros,
        _TRANSPORT: 'audit',
        _HOSTNAME: 'web-01',
        SYSLOG_IDENTIFIER: 'audit',
        _AUDIT_TYPE: '1400',
        _AUDIT_TYPE_NAME: 'AVC',
        _AUDIT_ID: `${serial}`,
        MESSAGE: `AVC ${denial(serial)
          .replace(/^.*?\): /, '')
          .trim()}`,
      };
      return `${JSON.stringify(entry)}\n`;
    })
    .join('');

describe('sources', { concurrency: true }, () => {
  test('hard case 9: a lone event on a stream that stays open is sent', async (t) => {
    const { start, receiver } = rig(t);
    const input = new PassThrough();
    await start([stdinSource(() => input)]);
    input.write(record('MAC_STATUS', 115, 'enforcing=0 old_enforcing=1 auid=1001 ses=4'));
    await receiver.until(1);
    assert.equal(receiver.events[0]!.changes[0]!.value, 'permissive');
  });

  test('standard input is read to its end, and the time between two runs is a gap', async (t) => {
    const { start, stop, receiver } = rig(t);
    const times = [];
    for (const serial of [1, 2]) {
      const input = new PassThrough().end('junk\n' + denial(serial).trimEnd());
      times.push(Date.now());
      await (
        await start([stdinSource(() => input)])
      ).ended;
      await stop();
    }
    assert.deepEqual([receiver.serials, receiver.events.length], [[1, 2], 4]);
    const [gap, ...others] = receiver.gaps;
    assert.deepEqual([gap!.reason, others], ['collector-stopped', []]);
    assert.ok(times[0]! <= gap!.from && gap!.from <= times[1]! && times[1]! <= gap!.to);
  });

  test('an event that comes by netlink and from the log is one event, and a restart is no gap', async (t) => {
    const { log, append, start, stop, receiver } = rig(t);
    const netlink = manualSource();
    const kinds = [netlink, fileSource({ path: log, found: false, once: false })];
    const time = Date.now() / 1000;
    const avcs = denial(1, { time }).repeat(2);
    const syscall = record('SYSCALL', 1, 'arch=c000003e syscall=2 pid=7 uid=0', time);
    await start(kinds, { enrich: ({ accesses }) => ({ seen: `${accesses[0]?.pid}` }) });
    netlink.write(avcs + syscall + record('EOE', 1, '', time));
    append(avcs + syscall.replace('\n', '\x1dARCH=x86_64 SYSCALL=open UID="root"\n'));
    await eventually(() => receiver.sightings.length === 2);
    await stop();
    await start(kinds);
    await stop();
    const [event, ...others] = receiver.stored.values();
    assert.deepEqual([event!.accesses.length, event!.raw.split('\n').length, others], [2, 3, []]);
    const { source, ...origin } = event!.origin!;
    assert.deepEqual(origin, {
      selfReported: false,
      machineId: 'machine',
      bootId: 'boot',
      facts: { seen: '7' },
    });
  });

  test("a source's saved state comes back at the next start", async (t) => {
    const { start, stop } = rig(t);
    const source = manualSource('lost');
    await start([source]);
    source.output.save({ lost: 3 });
    await stop();
    await start([source]);
    assert.deepEqual(source.output.saved, { lost: 3 });
  });

  test("auditd's socket is connected again, and the time without it is a gap", async (t) => {
    const { directory, start, receiver } = rig(t);
    const path = join(directory, 'events');
    const auditd = createServer();
    t.after(() => auditd.close());
    await once(auditd.listen(path), 'listening');
    const connected = once(auditd, 'connection');
    await start([afUnixSource([join(directory, 'absent'), path])]);
    (await connected)[0].end(denials(1, 3));
    (await once(auditd, 'connection'))[0].write(denials(4, 5));
    await receiver.until(5);
    assert.deepEqual(receiver.serials, range(1, 5));
    assert.deepEqual(
      receiver.gaps.map(({ reason }) => reason),
      ['source-disconnected'],
    );
  });

  test('the journal is resumed from its cursor, and entries that were vacuumed are a gap', async (t) => {
    const { directory, start, stop, receiver } = rig(t);
    writeFileSync(join(directory, 'journalctl'), JOURNALCTL, { mode: 0o755 });
    process.env.PATH = `${directory}:${process.env.PATH}`;
    const entries = join(directory, 'entries');
    const run = async (count: number) => {
      const before = receiver.sightings.length;
      await start([journalSource(directory)]);
      await receiver.until(count);
      await stop();
      return receiver.sightings.slice(before);
    };
    writeFileSync(entries, journalEntries(1, 200));
    await run(200);
    appendFileSync(entries, journalEntries(201, 210));
    assert.ok((await run(210)).every(({ serial }) => serial! > 100));
    assert.deepEqual([receiver.serials, receiver.gaps], [range(1, 210), []]);
    assert.ok(receiver.events.every(({ accesses }) => accesses.length === 1));

    writeFileSync(entries, journalEntries(300, 301));
    await run(212);
    assert.deepEqual(
      receiver.gaps.map(({ reason, to }) => [reason, to]),
      [['journal-vacuumed', 1760000300000]],
    );
  });

  test('syslog arrives over TCP, in both framings, and over UDP, each event under its own host', async (t) => {
    const { start, stop, receiver } = rig(t);
    const port = await freePort();
    await start([syslogSource(`${port}`)]);
    const counted = `<14>1 2025-10-09T08:53:22Z db-01 audisp-syslog 600 - [meta a="b\\]"] ${denial(2).trim()}`;
    const tcp = connect(port, '127.0.0.1');
    tcp.write(`<14>Oct  9 08:53:21 app-01 audispd: ${denial(1)}${counted.length} ${counted.slice(0, 50)}`);
    await receiver.until(1);
    tcp.end(`${counted.slice(50)}<30>Oct  9 08:53:23 app-01 cron[1]: nothing to do with audit\n`);
    const udp = createSocket('udp4');
    const kernel = denial(3).replace('type=AVC msg=', 'kernel: audit: type=1400 ');
    udp.send(`<5>Oct  9 08:53:23 ${kernel}`, port, '127.0.0.1', () => udp.close());
    await receiver.until(3);
    await stop();
    const seen = receiver.events.map(({ serial, host, accesses, origin }) => [
      serial,
      host,
      accesses.length,
      origin!.machineId,
      origin!.facts.peer,
    ]);
    const hosts = ['app-01', 'db-01', '127.0.0.1'];
    assert.deepEqual(
      seen.sort(),
      hosts.map((host, at) => [at + 1, host, 1, null, '127.0.0.1']),
    );

    await start([syslogSource(`${port}`)]);
    await stop();
    assert.deepEqual(
      receiver.gaps.map(({ host, reason }) => `${host} ${reason}`).sort(),
      hosts.sort().map((host) => `${host} collector-stopped`),
    );
  });
});

test('syslog frames are the same wherever the stream is cut', () => {
  const text = fc.stringMatching(/^<1>[a-z0-9 <]{0,30}$/);
  const property = fc.property(
    fc.array(fc.tuple(text, fc.boolean())),
    fc.integer({ min: 1, max: 40 }),
    (sent, step) => {
      const stream = sent
        .map(([message, counted]) => (counted ? `${message.length} ${message}` : `${message}\n`))
        .join('');
      const received = [];
      for (let at = 0, rest = ''; at < stream.length; at += step) {
        const frames = splitFrames(rest + stream.slice(at, at + step));
        rest = frames.rest;
        received.push(...frames.messages.map((message) => message.replace('\n', '')));
      }
      assert.deepEqual(
        received,
        sent.map(([message]) => message),
      );
    },
  );
  fc.assert(property, { seed: 6587 });
  assert.ok(splitFrames('999999 <' + 'x'.repeat(1 << 20)).rest.length < MAX_MESSAGE_BYTES);
});

test("a syslog message cannot start a second record, and December's is last year's in January", () => {
  const now = new Date(2027, 0, 1, 0, 0, 5).getTime();
  const december = new Date(2026, 11, 31, 23, 59, 59).toISOString();
  assert.equal(
    syslogLine('<14>Dec 31 23:59:59 h x: a\ntype=AVC b\n', '192.0.2.1', now),
    `${december} h x: a type=AVC b`,
  );
  assert.equal(
    syslogLine('<14>1 - - x - - - a', '192.0.2.1', now),
    `${new Date(now).toISOString()} 192.0.2.1 x: a`,
  );
});
