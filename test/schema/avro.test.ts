import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import avro from 'avsc';
import fc from 'fast-check';
import { AvroInput } from '../../schema/avro-bytes.ts';
import { compileReader } from '../../schema/avro-compiled.ts';
import { avroType, BATCH_SCHEMAS, BatchCodec, batchCodec, fingerprint } from '../../schema/avro.ts';
import { containerBlock, containerHeader, newSyncMarker, readContainer } from '../../schema/container.ts';
import { InputError } from '../../schema/errors.ts';
import { eventId, parseEventId } from '../../schema/event-id.ts';
import { batchOf } from '../../schema/event.ts';
import { SAMPLE_HOSTS, sampleLog, scratch } from '../support/files.ts';
import { avc, hex } from '../support/records.ts';
import { eventsOf } from '../support/runtime.ts';

const plain = (value) => JSON.parse(JSON.stringify(value));
const roundTrip = (events) => plain(batchCodec.decode(batchCodec.encode(batchOf(events, true))).events);
const sample = await eventsOf(readFileSync(sampleLog('web-02')), { host: 'web-02' });

test('the schema holds every field of real events', async () => {
  for (const host of SAMPLE_HOSTS) {
    const events = await eventsOf(readFileSync(sampleLog(host)), { host });
    assert.ok(events.length > 50);
    assert.deepEqual(roundTrip(events), plain(events));
  }
});

test('events with any bytes in them survive the round trip', async () => {
  const bytes = fc.uint8Array({ minLength: 1 }).map((array) => Buffer.from(array));
  await fc.assert(
    fc.asyncProperty(bytes, bytes, fc.integer({ min: 0, max: 2 ** 32 - 1 }), async (path, junk, serial) => {
      const log = Buffer.concat([Buffer.from(avc({ path: hex(path), serial }).repeat(20)), junk]);
      const events = await eventsOf(log);
      assert.deepEqual(roundTrip(events), plain(events));
    }),
    { seed: 2, numRuns: 150 },
  );
});

test('the compiled codec writes the bytes that avsc writes, and reads what it reads', () => {
  const text = fc.oneof(fc.string({ unit: 'grapheme' }), fc.string({ minLength: 60, maxLength: 140 }));
  const number = fc.oneof(fc.integer(), fc.integer({ min: -(2 ** 51), max: 2 ** 51 }));
  const valuesOf = (type) =>
    ({
      null: () => fc.constant(null),
      boolean: fc.boolean,
      long: () => number,
      string: () => text,
      bytes: () => fc.uint8Array().map((bytes) => Buffer.from(bytes)),
      array: () => fc.array(valuesOf(type.itemsType), { maxLength: 2 }),
      map: () =>
        fc.dictionary(
          text.map((key) => `k${key}`),
          valuesOf(type.valuesType),
          { maxKeys: 2 },
        ),
      record: () =>
        fc.record(Object.fromEntries(type.fields.map(({ name, type }) => [name, valuesOf(type)]))),
      'union:unwrapped': () => fc.oneof(...type.types.map(valuesOf)),
    })[type.typeName]();
  const read = compileReader(batchCodec.type);
  fc.assert(
    fc.property(valuesOf(batchCodec.type), (batch) => {
      const bytes = batchCodec.type.toBuffer(batch);
      assert.deepEqual(batchCodec.encodeBare(batch), bytes);
      assert.deepEqual(plain(read(new AvroInput(bytes))), plain(batch));
    }),
    { seed: 4, numRuns: 300 },
  );
});

test('the largest whole numbers keep every digit, and any other value is refused', () => {
  const withExit = (exit) => [
    { ...sample[1], syscall: { ...sample.find((event) => event.syscall)!.syscall, exit } },
  ];
  for (const exit of [2 ** 53 - 2, -(2 ** 53) + 2, -(2 ** 52) - 1])
    assert.equal(roundTrip(withExit(exit))[0].syscall.exit, exit);
  for (const exit of [1.5, NaN, 2 ** 53, '1', undefined])
    assert.throws(() => roundTrip(withExit(exit)), TypeError);
});

test('blocks that give their size in bytes are read', () => {
  const read = compileReader(avroType({ type: 'array', items: 'long' }));
  assert.deepEqual(read(new AvroInput(Buffer.from([3, 4, 2, 4, 2, 6, 0]))), [1, 2, 3]);
});

test('fingerprints are those of the specification, and a released schema keeps its own', () => {
  assert.equal(fingerprint(avroType({ type: 'null' })).readBigInt64LE(), 7195948357588979594n);
  assert.equal(fingerprint(avroType(BATCH_SCHEMAS[0])).toString('hex'), '7e13762b02acb6ba');
});

test('a damaged message is decoded or refused, and nothing else', () => {
  const whole = batchCodec.encode(batchOf(sample.slice(58, 62), true));
  let refused = 0;
  fc.assert(
    fc.property(fc.nat(whole.length - 1), fc.uint8Array({ maxLength: 12 }), (at, junk) => {
      try {
        batchCodec.decode(Buffer.concat([whole.subarray(0, at), junk, whole.subarray(at + 3)]));
      } catch (error) {
        assert.ok(error instanceof InputError, String(error));
        refused++;
      }
    }),
    { seed: 3, numRuns: 1000 },
  );
  assert.ok(refused > 500);
});

test('a message that claims 2^50 events is refused', () => {
  const header = batchCodec.encode(batchOf([], true)).subarray(0, 11);
  assert.throws(
    () => batchCodec.decode(Buffer.concat([header, avroType({ type: 'long' }).toBuffer(2 ** 50)])),
    /items/,
  );
});

test("an event's id comes from its key, whatever the sender wrote", () => {
  assert.equal(roundTrip([{ ...sample[1], id: 'other/1:1' }])[0].id, sample[1].id);
  assert.throws(() => roundTrip([{ ...sample[1], time: -5 }]), /time is not between/);
  for (const key of [
    { host: 'a/1:2', time: 3, serial: 0, variant: '' },
    { host: null, time: null, serial: null, variant: 'ab.0' },
  ]) {
    assert.deepEqual(parseEventId(eventId(key)), key);
  }
});

test('a container is read by avsc and by us, and a cut one gives what is whole', async () => {
  const sync = newSyncMarker();
  const blocks = [sample.slice(0, 50), sample.slice(50)].map((events) =>
    containerBlock(batchOf(events, false), sync),
  );
  const bytes = Buffer.concat([containerHeader(sync), ...blocks]);
  const file = join(scratch(), 'events.avro');
  writeFileSync(file, bytes);
  const theirs = await Readable.from(avro.createFileDecoder(file)).toArray();
  assert.deepEqual(plain(theirs.flatMap((batch) => batch.events)), plain(sample));

  const read = [];
  await assert.rejects(async () => {
    for await (const batch of readContainer(Readable.from([bytes.subarray(0, -9)])))
      read.push(...batch.events);
  }, /near byte \d+, the Avro container is cut short/);
  assert.deepEqual(plain(read), plain(sample.slice(0, 50)));
});

test("a newer server reads an older collector's batch, with the new field's default", () => {
  const newer = structuredClone(BATCH_SCHEMAS.at(-1));
  newer.fields
    .find(({ name }) => name === 'events')
    .type.items.fields.splice(2, 0, { name: 'added', type: 'string', default: 'absent' });
  const server = new BatchCodec([...BATCH_SCHEMAS, newer]);
  const { events } = server.decode(batchCodec.encode(batchOf(sample, true)));
  assert.deepEqual(plain(events), plain(sample.map((event) => ({ ...event, added: 'absent' }))));
  assert.throws(() => batchCodec.decode(server.encode(batchOf(events, true))), /upgrade the server/);
});
