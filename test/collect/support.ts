import assert from 'node:assert/strict';
import { appendFileSync, existsSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { Collector } from '../../ingest/collect/collector.ts';
import type { CoreSourceKind, Output } from '../../ingest/collect/output.ts';
import type { Parcel } from '../../ingest/collect/sender.ts';
import { fileSource } from '../../ingest/collect/sources/file.ts';
import { eventReader } from '../../ingest/reread.ts';
import type { AuditEvent, Batch } from '../../schema/event.ts';
import { eventually } from '../support/command.ts';
import { scratch } from '../support/files.ts';
import { avc } from '../support/records.ts';

export const HOST = { name: 'web-01', machineId: 'machine', bootId: 'boot' };

export const range = (first: number, last: number) =>
  Array.from({ length: last - first + 1 }, (_, at) => first + at);

export const denial = (serial: number, more = {}) => avc({ time: 1760000000 + serial, serial, ...more });

export const denials = (first: number, last: number) =>
  range(first, last)
    .map((serial) => denial(serial))
    .join('');

export const record = (type: string, serial: number, body: string, time = 1760000000 + serial) =>
  `type=${type} msg=audit(${time.toFixed(3)}:${serial}): ${body}\n`;

/** As auditd does it. */
export function rotate(log: string, keep = 99) {
  rmSync(`${log}.${keep}`, { force: true });
  for (let at = keep - 1; at >= 1; at--)
    if (existsSync(`${log}.${at}`)) renameSync(`${log}.${at}`, `${log}.${at + 1}`);
  renameSync(log, `${log}.1`);
  writeFileSync(log, '');
}

/** Stands in for a server, joining sightings of an event as the store does. */
export class Receiver {
  readonly destination = 'the receiver';
  readonly batches: Batch[] = [];
  readonly stored = new Map<string, AuditEvent>();
  /** May throw, to refuse a batch. */
  inspect: (batch: Batch) => void = () => undefined;

  async send(parcel: Parcel) {
    const batch = parcel.batch();
    this.inspect(batch);
    this.batches.push(batch);
    for (const seen of batch.events) {
      const kept = this.stored.get(seen.id);
      this.stored.set(seen.id, kept ? (eventReader.merge(kept, seen) ?? kept) : seen);
    }
  }

  async close() {}

  down(down = true) {
    this.inspect = () => assert.ok(!down, 'the receiver is down');
  }

  get events() {
    return [...this.stored.values()].filter((event) => !event.gap);
  }

  get gaps() {
    return [...this.stored.values()].flatMap(({ host, gap }) => (gap ? { host, ...gap } : []));
  }

  get serials() {
    return this.events.flatMap(({ serial }) => serial ?? []).sort((a, b) => a - b);
  }

  /** Every event as it was sent, repeats included. */
  get sightings() {
    return this.batches.flatMap(({ events }) => events);
  }

  until(count: number) {
    return eventually(() => this.events.length >= count, 20_000);
  }
}

/** A source that cannot replay, and that the test writes to. */
export function manualSource(name = 'netlink') {
  const kind = {
    name,
    output: undefined as unknown as Output,
    probe: async () => ({ usable: true, reason: 'it is a test' }),
    create: () => ({
      start: async (output: Output) => void (kind.output = output),
      stop: async () => undefined,
    }),
    write(text: string) {
      for (const line of text.split('\n').slice(0, -1)) kind.output.line(line);
    },
  };
  return kind;
}

/** A log, a state directory and a receiver, with a collector that can be stopped and started between them. */
export function rig(t: TestContext) {
  const directory = scratch();
  const log = join(directory, 'audit.log');
  const state = join(directory, 'state');
  const receiver = new Receiver();
  const messages: string[] = [];
  const note = (message: string) => void messages.push(message);
  const context = { host: HOST, log: { debug: note, info: note, warn: note, error: note }, tapSocket: '' };
  let collector: Collector | undefined;

  async function stop() {
    const stopping = collector;
    collector = undefined;
    return stopping?.stop();
  }
  t.after(stop);

  async function start(
    kinds: CoreSourceKind[] = [fileSource({ path: log, found: false, once: false })],
    more = {},
  ) {
    const choices = kinds.map(async (kind) => ({
      ...(await kind.probe(context)),
      name: kind.name,
      kind,
      required: true,
    }));
    return (collector = await Collector.start({
      directory: state,
      context,
      machine: { booted: Date.now() - 60_000, node: null, mode: () => 'enforcing' },
      parse: { host: HOST.name },
      choose: () => Promise.all(choices),
      sender: receiver,
      enrich: null,
      stateReader: null,
      spoolBytes: 1 << 26,
      heartbeatMs: 30_000,
      version: '0',
      ...more,
    }));
  }

  return {
    directory,
    log,
    state,
    receiver,
    messages,
    start,
    stop,
    append: (text: string | Buffer) => appendFileSync(log, text),
    said: (pattern: RegExp) => eventually(() => messages.find((message) => pattern.test(message)), 20_000),
    segments: () => readdirSync(join(state, 'spool')).map((name) => join(state, 'spool', name)),
    /** Reads the log to its end, and stops. */
    async once() {
      await (
        await start([fileSource({ path: log, found: false, once: true })])
      ).ended;
      await stop();
    },
  };
}
