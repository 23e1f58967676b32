import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import {
  appendFileSync,
  createReadStream,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { RejectedBatchError } from '../../ingest/collect/sender.ts';
import { ContainerSender } from '../../ingest/collect/senders/container.ts';
import { parcelOf } from '../../ingest/collect/spool/entry.ts';
import { readContainer } from '../../schema/container.ts';
import { batchOf } from '../../schema/event.ts';
import { eventually } from '../support/command.ts';
import { scratch } from '../support/files.ts';
import { eventsOf } from '../support/runtime.ts';
import { denial, denials, manualSource, range, record, rig, rotate } from './support.ts';

/** About 1 KB that does not compress. */
const noise = (seed: number) =>
  createHash('shake256', { outputLength: 768 }).update(`${seed}`).digest('base64url');
const noisy = (first: number, last: number) =>
  range(first, last)
    .map((serial) => denial(serial, { name: `"${noise(serial)}"` }))
    .join('');

async function serialsIn(path: string) {
  const serials = [];
  for await (const { events } of readContainer(createReadStream(path)))
    serials.push(...events.map(({ serial }) => serial));
  return serials;
}

/** Leaves three entries of ten events each in one segment, with the collector stopped. */
async function spoolThree(t) {
  const setup = rig(t);
  const source = manualSource('tap');
  setup.receiver.down();
  await setup.start([source]);
  const ends = [0];
  for (const first of [1, 11, 21]) {
    source.write(denials(first, first + 9));
    source.output.feed.flush();
    ends.push(
      await eventually(() =>
        setup
          .segments()
          .map((path) => statSync(path).size)
          .find((size) => size > ends.at(-1)!),
      ),
    );
  }
  assert.equal(await setup.stop(), ends[3]);
  setup.receiver.down(false);
  const resume = async () => {
    await setup.start([source]);
    assert.equal(await setup.stop(), 0);
  };
  return { ...setup, resume, ends, segment: setup.segments()[0]! };
}

describe('the spool', { concurrency: true }, () => {
  test('keeps events through an outage and a restart, and then sends them as one batch', async (t) => {
    const { receiver, resume, segments } = await spoolThree(t);
    await resume();
    const sizes = receiver.batches.map(({ events }) => events.length).filter(Boolean);
    assert.deepEqual([receiver.serials, sizes, receiver.gaps, segments()], [range(1, 30), [30], [], []]);
  });

  const damages = {
    'a torn tail': [(path, ends) => truncateSync(path, ends[3] - 9), range(1, 20)],
    'a tail cut off between two entries': [(path, ends) => truncateSync(path, ends[2]), range(1, 20)],
    'zeros after the last entry': [(path) => appendFileSync(path, Buffer.alloc(4096)), range(1, 30)],
    'a missing segment': [(path) => rmSync(path), []],
    'a flipped bit': [
      (path, ends) => {
        const bytes = readFileSync(path);
        bytes[ends[1] + 60]! ^= 1;
        writeFileSync(path, bytes);
      },
      [...range(1, 10), ...range(21, 30)],
    ],
  } as const;
  for (const [name, [damage, survivors]] of Object.entries(damages)) {
    test(`${name} becomes one gap, and every sound entry still arrives`, async (t) => {
      const { receiver, resume, segment, ends } = await spoolThree(t);
      damage(segment, ends);
      await resume();
      await resume();
      assert.deepEqual(receiver.serials, survivors);
      const [gap, ...others] = receiver.gaps;
      assert.deepEqual([gap!.host, gap!.reason, others], ['web-01', 'spool-damaged', []]);
      assert.ok(gap!.from <= 1760000001000 && gap!.to >= 1760000030000);
    });
  }

  test('when it is full a log waits, even through rotations that delete it', async (t) => {
    const { log, append, start, said, receiver, segments } = rig(t);
    receiver.down();
    append(noisy(1, 1500));
    await start(undefined, { spoolBytes: 300_000 });
    await said(/cannot add to the spool/);
    assert.ok(segments().reduce((sum, path) => sum + statSync(path).size, 0) <= 300_000);
    append(denials(1501, 1510));
    rotate(log, 1);
    append(denials(1511, 1520));
    rmSync(`${log}.1`);
    receiver.down(false);
    await receiver.until(1520);
    assert.deepEqual([receiver.serials, receiver.gaps], [range(1, 1520), []]);
  });

  test('when it is full, what cannot wait is counted exactly, and a mode change still gets through', async (t) => {
    const { start, said, stop, receiver } = rig(t);
    const source = manualSource();
    receiver.down();
    await start([source], { spoolBytes: 100_000 });
    source.write(noisy(1, 600));
    await said(/cannot add to the spool/);
    source.write(noisy(601, 7000) + record('MAC_STATUS', 7001, 'enforcing=0 old_enforcing=1 auid=0 ses=1'));
    source.output.feed.flush();
    receiver.down(false);
    await stop();
    const [gap, ...others] = receiver.gaps;
    const missing = range(1, 7001).filter(
      (serial) => !receiver.stored.has(`web-01/${1760000000 + serial}000:${serial}`),
    );
    assert.deepEqual([gap!.reason, gap!.lost, others], ['spool-full', missing.length, []]);
    assert.deepEqual(
      [gap!.from, gap!.to],
      [missing[0]!, 7000].map((serial) => (1760000000 + serial) * 1000),
    );
    assert.equal(receiver.serials.at(-1), 7001);
  });

  test('a damaged state file costs no event; one from a newer release is refused', async (t) => {
    const { append, once, state, receiver } = rig(t);
    append(denials(1, 3));
    await once();
    append(denials(4, 5));
    writeFileSync(join(state, 'state.json'), '{"vers');
    await once();
    assert.deepEqual(receiver.serials, range(1, 5));
    writeFileSync(join(state, 'state.json'), '{"version":2}');
    await assert.rejects(once(), /written by a newer Avocet/);
  });

  test('only one collector can use it', async (t) => {
    const { start } = rig(t);
    await start();
    await assert.rejects(start(), /another collector is using/);
  });
});

test('on a full disk the checkpoint stays behind what could not be written', async (t) => {
  const { log, append, start, stop, said, once, receiver, messages } = rig(t);
  append(denials(1, 5));
  await once();
  const handle = await open(log);
  await handle.close();
  // Only the spool uses fdatasync, so the checkpoint could still be saved.
  const full = t.mock.method(Object.getPrototypeOf(handle), 'datasync', async () => {
    throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
  });
  append(denials(6, 10));
  const source = manualSource();
  await start();
  await said(/no space left/);
  await stop();
  assert.deepEqual(receiver.serials, range(1, 5));

  messages.length = 0;
  await start([source]);
  source.write(denial(9000));
  source.output.feed.flush();
  await said(/no space left/);
  source.write(noisy(10_000, 17_000));
  source.output.feed.flush();
  full.mock.restore();
  await stop();
  await once();
  assert.deepEqual(receiver.serials.slice(0, 11), [...range(1, 10), 9000]);
  const gap = receiver.gaps.find(({ reason }) => reason === 'disk-full');
  assert.equal(gap!.lost! + receiver.events.length, 11 + 7001);
});

describe('a refused batch', { concurrency: true }, () => {
  test('costs only the events at fault, which are kept and recorded as a gap', async (t) => {
    const { append, once, receiver, state } = rig(t);
    receiver.inspect = ({ events }) => {
      if (events.some(({ serial }) => serial === 7 || serial === 33))
        throw new RejectedBatchError('no sevens');
    };
    append(denials(1, 40));
    await once();
    assert.deepEqual(
      receiver.serials,
      range(1, 40).filter((serial) => serial !== 7 && serial !== 33),
    );
    assert.equal(
      receiver.gaps.reduce((sum, { lost }) => sum + lost!, 0),
      2,
    );
    for (const { reason, detail } of receiver.gaps)
      assert.match(`${reason} ${detail}`, /^batch-rejected .*no sevens/);
    assert.deepEqual(await serialsIn(join(state, 'rejected.avro')), [7, 33]);
  });

  test('is kept in the spool when the receiver refuses everything, as an old server does', async (t) => {
    const { append, once, receiver } = rig(t);
    receiver.inspect = () => assert.fail(new RejectedBatchError('unknown Avro schema'));
    append(denials(1, 5));
    await once();
    receiver.down(false);
    await once();
    assert.deepEqual([receiver.serials, receiver.gaps], [range(1, 5), []]);
  });

  test('is sent in pieces when only its size is at fault', async (t) => {
    const { append, once, receiver } = rig(t);
    receiver.inspect = ({ events }) => assert.ok(events.length <= 100, new RejectedBatchError('too large'));
    append(denials(1, 2000));
    await once();
    assert.deepEqual([receiver.serials, receiver.gaps], [range(1, 2000), []]);
  });
});

test('a container is appended to, mended after a torn write, and made again once it is taken away', async () => {
  const path = join(scratch(), 'out.avro');
  const sender = new ContainerSender(path);
  const send = async (serial: number) => sender.send(parcelOf(batchOf(await eventsOf(denial(serial)), true)));
  await send(1);
  await send(2);
  truncateSync(path, statSync(path).size - 20);
  await send(2);
  assert.deepEqual(await serialsIn(path), [1, 2]);
  renameSync(path, `${path}.taken`);
  await send(3);
  assert.deepEqual(await serialsIn(path), [3]);

  writeFileSync(path, 'my notes');
  await assert.rejects(sender.prepare(), /not an Avro container/);
  assert.equal(readFileSync(path, 'utf8'), 'my notes');
});
