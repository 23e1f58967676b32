import assert from 'node:assert/strict';
import {
  appendFileSync,
  copyFileSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { fileSource } from '../../ingest/collect/sources/file.ts';
import { eventually } from '../support/command.ts';
import { sampleLog } from '../support/files.ts';
import { eventsOf } from '../support/runtime.ts';
import { denial, denials, range, record, rig, rotate } from './support.ts';

const essence = (events) => events.map(({ id, raw }) => [id, raw]).sort();
const imported = async (log) => essence(await eventsOf(log, { host: 'web-01' }));

describe('following a log', { concurrency: true }, () => {
  test('gives exactly the events that importing it gives, as history', async (t) => {
    const { log, once, receiver } = rig(t);
    copyFileSync(sampleLog('web-02'), log);
    writeFileSync(`${log}.txt`, denials(1, 5));
    await once();
    assert.deepEqual(essence([...receiver.stored.values()]), await imported(readFileSync(log)));
  });

  test('old history pages nobody; recent history and whatever is written later do', async (t) => {
    const { append, once, receiver } = rig(t);
    append(denial(1) + denial(2, { time: Date.now() / 1000 }));
    await once();
    append(denial(3));
    await once();
    const liveness = receiver.batches.flatMap(({ live, events }) =>
      events.map(({ serial }) => [serial, live]),
    );
    assert.deepEqual(liveness, [
      [1, false],
      [2, true],
      [3, true],
    ]);
    assert.deepEqual(
      receiver.events.map(({ origin }) => origin!.bootId),
      [null, 'boot', null],
    );
  });

  test('at the first start it reads from the oldest rotated file', async (t) => {
    const { log, append, once, receiver } = rig(t);
    for (const first of [1, 11, 21]) {
      append(denials(first, first + 9));
      rotate(log);
    }
    append(denials(31, 35));
    await once();
    assert.deepEqual(
      receiver.sightings.map(({ serial }) => serial),
      range(1, 35),
    );
    assert.ok(receiver.batches.every(({ live, events }) => !live || events.length === 0));
  });

  test('hard case 12: rotation while the collector is down', async (t) => {
    const { log, append, once, receiver } = rig(t);
    append(denials(1, 50));
    await once();
    append(denials(51, 80));
    rotate(log);
    append(denials(81, 90));
    await once();
    assert.deepEqual(
      receiver.sightings.map(({ serial }) => serial),
      range(1, 90),
    );
    assert.deepEqual(receiver.gaps, []);
  });

  test('hard case 12: the new file has the inode of the old', async (t) => {
    const { log, append, once, receiver } = rig(t);
    append(denials(1, 50));
    await once();
    append(denials(51, 80));
    const { ino } = statSync(log);
    copyFileSync(log, `${log}.1`);
    // Longer than the checkpoint, so that its offset would be a plausible place to go on from.
    writeFileSync(log, denials(81, 190));
    assert.equal(statSync(log).ino, ino);
    await once();
    assert.deepEqual(
      receiver.sightings.map(({ serial }) => serial),
      range(1, 190),
    );
    assert.deepEqual(receiver.gaps, []);
  });

  test('hard case 12: the old file is gone', async (t) => {
    const { log, append, once, receiver } = rig(t);
    append(denials(1, 50));
    await once();
    rmSync(log);
    append(denials(81, 90));
    await once();
    await once();
    assert.deepEqual(receiver.serials, [...range(1, 50), ...range(81, 90)]);
    assert.deepEqual(
      receiver.gaps.map(({ detail, ...gap }) => gap),
      [{ host: 'web-01', reason: 'log-rotated-away', from: 1760000050000, to: 1760000081000, lost: 30 }],
    );
  });

  test('several rotations while down are read in order, and only what fell off the end is a gap', async (t) => {
    const { log, append, once, receiver } = rig(t);
    append(denials(1, 10));
    await once();
    for (const first of [11, 21, 31, 41]) {
      rotate(log, 2);
      append(denials(first, first + 9));
    }
    await once();
    assert.deepEqual(
      receiver.sightings.flatMap(({ serial }) => serial ?? []),
      [...range(1, 10), ...range(21, 50)],
    );
    assert.deepEqual(
      receiver.gaps.map(({ lost }) => lost),
      [10],
    );
  });

  test('a rotated file that was removed from the middle is a gap', async (t) => {
    const { log, append, once, receiver } = rig(t);
    append(denials(1, 10));
    await once();
    for (const first of [11, 21]) {
      rotate(log);
      append(denials(first, first + 9));
    }
    rmSync(`${log}.1`);
    await once();
    assert.deepEqual([receiver.events.length, receiver.gaps.map(({ lost }) => lost)], [20, [10]]);
  });

  test('a file that was renamed to any name is finished', async (t) => {
    const { log, directory, append, once, receiver } = rig(t);
    append(denials(1, 5));
    await once();
    append(denials(6, 7));
    renameSync(log, `${directory}/kept-for-the-auditors`);
    append(denials(8, 9));
    await once();
    assert.deepEqual([receiver.serials, receiver.gaps], [range(1, 9), []]);
  });

  test('it waits for a log that does not exist yet, and for a writer that is slow to leave the old one', async (t) => {
    const { log, append, start, receiver } = rig(t);
    await start();
    append(denials(1, 2));
    await receiver.until(2);
    rotate(log);
    await sleep(400);
    appendFileSync(`${log}.1`, denial(3));
    append(denial(4));
    await receiver.until(4);
    assert.deepEqual([receiver.serials, receiver.gaps], [range(1, 4), []]);
  });

  test('truncation is a gap only if the serials show one', async (t) => {
    const { log, append, start, receiver } = rig(t);
    append(denials(1, 20));
    await start();
    await receiver.until(20);
    writeFileSync(log, denials(21, 60));
    await receiver.until(60);
    assert.deepEqual(receiver.gaps, []);
    append(denials(61, 65));
    writeFileSync(log, denials(66, 67));
    await receiver.until(62);
    assert.deepEqual(
      receiver.gaps.map(({ reason, lost }) => [reason, lost]),
      [['log-truncated', 5]],
    );
  });

  test('after copytruncate it goes on in the copy', async (t) => {
    const { log, append, start, receiver } = rig(t);
    append(denials(1, 20));
    await start();
    await receiver.until(20);
    append(denials(21, 25));
    copyFileSync(log, `${log}.1`);
    truncateSync(log);
    append(denials(26, 30));
    await receiver.until(30);
    assert.deepEqual(
      receiver.sightings.map(({ serial }) => serial),
      range(1, 30),
    );
  });

  test('a half-written line waits for its end, across a restart too', async (t) => {
    const { append, start, stop, receiver } = rig(t);
    append(denial(1) + denial(2).slice(0, 90));
    await start();
    await receiver.until(1);
    await stop();
    await start();
    await sleep(300);
    append(denial(2).slice(90));
    await receiver.until(2);
    assert.deepEqual(essence(receiver.sightings), await imported(denials(1, 2)));
  });

  test('a last line with no end is read once the file has long been still', async (t) => {
    const { log, append, once, receiver } = rig(t);
    append(denials(1, 2).trimEnd());
    utimesSync(log, 1760000000, 1760000000);
    await once();
    append('\n' + denial(3));
    await once();
    assert.deepEqual(essence(receiver.sightings), await imported(denials(1, 3)));
  });

  test('identical AVCs of one event all count, whatever comes between them', async (t) => {
    const { log, append, start, stop, receiver } = rig(t);
    const counted = (count: number) =>
      eventually(() => receiver.events[0]?.accesses.length === count, 20_000);
    await start();
    append(denial(1));
    await counted(1);
    append(denial(1));
    await counted(2);
    await stop();
    append(denial(1));
    await start();
    await counted(3);
    rotate(log);
    append(denial(1));
    await counted(4);
    await stop();
    append(denial(1) + record('SYSCALL', 1, 'arch=c000003e syscall=2 pid=7') + denial(2));
    await start();
    await receiver.until(2);
    await stop();
    assert.deepEqual(
      receiver.events.map(({ accesses }) => accesses.length),
      [5, 1],
    );
  });

  test('however a log is cut by restarts, it gives the events of one import', async (t) => {
    const piece = fc.constantFrom('same again', 'next', 'next', 'syscall', 'junk', 'bytes');
    const property = fc.asyncProperty(
      fc.array(piece, { minLength: 8, maxLength: 30 }),
      fc.array(fc.double({ min: 0, max: 1, noNaN: true }), { minLength: 2, maxLength: 4 }),
      async (pieces, shares) => {
        const { append, once, receiver } = rig(t);
        let serial = 1;
        const lines = pieces.map((kind) => {
          if (kind === 'junk') return 'not a record\n';
          if (kind === 'bytes') return denial(++serial, { name: '"caf\xe9"' });
          if (kind === 'syscall') return record('SYSCALL', serial++, 'arch=c000003e syscall=2 pid=7');
          return denial(kind === 'next' ? ++serial : serial);
        });
        const text = Buffer.from(lines.join(''), 'latin1');
        let from = 0;
        for (const share of [...shares.sort((a, b) => a - b), 1]) {
          append(text.subarray(from, (from = Math.floor(share * text.length))));
          await once();
        }
        assert.deepEqual(essence([...receiver.stored.values()]), await imported(text));
      },
    );
    await fc.assert(property, { seed: 12, numRuns: 20, endOnFailure: true });
  });

  test('a restart far into a log resends nothing, and keeps repeated junk apart', async (t) => {
    const { log, append, once, receiver } = rig(t);
    for (const text of [denials(1, 3000), 'junk\n' + denials(3001, 5000), 'junk\njunk\n', 'junk\n']) {
      append(text);
      await once();
      if (text.length > 100) assert.equal(receiver.sightings.length, receiver.stored.size);
    }
    assert.deepEqual(essence(receiver.events), await imported(readFileSync(log)));
  });

  test('the same junk at the top of two files is two events; a lone AVC that comes round again is one', async (t) => {
    const { log, append, start, stop, receiver } = rig(t);
    append('junk\n' + denials(1, 2));
    await start();
    await receiver.until(3);
    rotate(log);
    append('junk\n' + denial(1) + denial(3));
    await receiver.until(5);
    await stop();
    assert.deepEqual(receiver.events.map(({ accesses }) => accesses.length).sort(), [0, 0, 1, 1, 1]);
  });

  test('CRLF and a byte order mark change nothing; a compressed or UTF-16 log is refused by name', async (t) => {
    const { log, append, once, receiver } = rig(t);
    append('\ufeff' + denials(1, 3).replaceAll('\n', '\r\n'));
    await once();
    assert.deepEqual(essence(receiver.events), await imported(denials(1, 3)));
    for (const bytes of [gzipSync(denial(1)), Buffer.from(denial(1), 'utf16le')]) {
      writeFileSync(log, bytes);
      const { usable, fix } = await fileSource({ path: log, found: false, once: false }).probe(null!);
      assert.deepEqual([usable, fix], [false, 'import it with "avocet ingest"']);
    }
  });

  test('an endless line does not hold up those after it', async (t) => {
    const { append, once, receiver } = rig(t);
    append(denial(1) + 'x'.repeat(2_500_000) + '\n' + denial(2));
    await once();
    assert.deepEqual(receiver.serials, [1, 2]);
    assert.equal(
      receiver.events.reduce((sum, { serial, raw }) => sum + (serial ? 0 : raw.length), 0),
      2_500_000,
    );
  });
});
