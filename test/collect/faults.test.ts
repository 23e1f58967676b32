// AVOCET_FAULT_SEED picks another sequence of records, cuts and pauses, and AVOCET_FAULT_KILLS their number.
import assert from 'node:assert/strict';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { avocet, jsonLines } from '../support/command.ts';
import { scratch } from '../support/files.ts';
import { freePort, launch } from './processes.ts';
import { denial, record, rotate } from './support.ts';

const SEED = Number(process.env.AVOCET_FAULT_SEED ?? 20261218);
const KILLS = Number(process.env.AVOCET_FAULT_KILLS ?? 50);
const SERVER_KILLS = Math.floor(KILLS / 6);
const JUNK = 'the same line, with no stamp';

function randomBelow(seed: number) {
  return (bound: number) => (seed = (seed * 48271) % 2147483647) % bound;
}

/** Writes a log as an unlucky auditd would, and keeps its own account of it. No product code is involved. */
class Ledger {
  readonly events = new Map<number, string[]>();
  denials = 0;
  junk = 0;
  rotations = 0;
  private readonly below = randomBelow(SEED);

  constructor(private readonly log: string) {
    writeFileSync(log, '');
  }

  /** Writes a few events in two parts, with a pause in mid-line or a rotation in mid-event between them. */
  async write() {
    const { below } = this;
    const lines = Array.from({ length: 1 + below(10) }, () => this.twoInterleaved()).flat();
    if (this.rotations % 2 === 0 && below(4) === 0) {
      lines.splice(below(lines.length), 0, `${JUNK}\n`);
      this.junk++;
    }
    const text = lines.join('');
    const rotating = below(12) === 0;
    const cut = rotating ? lines.slice(0, below(lines.length)).join('').length : below(text.length);
    appendFileSync(this.log, text.slice(0, cut));
    if (rotating) rotate(this.log, ++this.rotations + 1);
    await sleep(below(6) === 0 ? 200 : below(20));
    appendFileSync(this.log, text.slice(cut));
  }

  private twoInterleaved() {
    const pair = [this.event(), this.event()];
    const lines = [];
    while (pair.some(({ length }) => length > 0)) lines.push(...pair[this.below(2)]!.splice(0, 1));
    return lines;
  }

  private event() {
    const serial = this.events.size + 1;
    const time = 1760000000 + serial / 1000;
    const lines: string[] = Array(this.below(4)).fill(denial(serial, { time, name: `"f${serial}"` }));
    this.denials += lines.length;
    if (lines.length !== 1 || this.below(2) > 0) {
      lines.push(record('SYSCALL', serial, 'arch=c000003e syscall=2 success=no exit=-13 pid=7', time));
      lines.push(record('PROCTITLE', serial, 'proctitle="nginx"', time));
    }
    this.events.set(serial, lines.map((line) => line.trimEnd()).sort());
    return lines;
  }
}

test(`${KILLS} SIGKILLs while the log rotates: none lost, doubled or invented`, async (t) => {
  const directory = scratch();
  const [log, state, data] = ['audit.log', 'state', 'data'].map((name) => join(directory, name));
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const collect = ['collect', '--file', log, '--host', 'web-01', '--state', state, '--server', url];
  const serve = ['serve', '--data', data, '--port', `${port}`];
  const ledger = new Ledger(log);
  let killing = true;
  const start = (args: string[]) => {
    const started = launch(args);
    t.after(() => started.child.kill('SIGKILL'));
    return started;
  };

  const kills = { collect: 0, serve: 0 };
  const enough = () => kills.serve >= SERVER_KILLS && kills.collect + kills.serve >= KILLS;

  async function torment(args: string[], ready: RegExp, lifeMs: () => number) {
    for (const name = args[0]!; killing && !enough(); kills[name]++) {
      const victim = start(args);
      // Some die while they are still recovering from the last time.
      await (kills[name] % 5 === 4 ? sleep(lifeMs() % 400) : victim.said(ready).then(() => sleep(lifeMs())));
      assert.deepEqual(await victim.stop('SIGKILL'), [null, 'SIGKILL'], victim.log());
    }
  }

  const [forCollector, forServer] = [randomBelow(SEED + 1), randomBelow(SEED + 2)];
  const tormented = Promise.all([
    torment(collect, /collecting from/, () => forCollector(forCollector(5) ? 500 : 2000)),
    torment(serve, /is serving/, () => 800 + forServer(3000)),
  ]).finally(() => (killing = false));
  tormented.catch(() => undefined);
  while (killing) await ledger.write();
  await tormented;

  const server = start(serve);
  await server.said(/is serving/);
  const ask = async (...args: string[]) => (await avocet([...args, '--server', url])).stdout;
  const before = Number(await ask('events', '--count'));
  const last = await avocet([...collect, '--once']);
  assert.equal(last.status, 0, last.stderr);
  const stored = jsonLines(await ask('events', '--format', 'json'));
  t.diagnostic(
    `${kills.collect} kills of the collector, ${kills.serve} of the server; ${ledger.events.size} events, ${ledger.rotations} rotations; ${before} stored during the kills`,
  );
  assert.ok(before > 0 && ledger.rotations >= KILLS / 5, 'the faults must fall on a working pipeline');

  const stamped = stored.filter(({ serial }) => serial !== null);
  assert.equal(stamped.length, ledger.events.size);
  for (const { serial, raw } of stamped) assert.deepEqual(raw.split('\n').sort(), ledger.events.get(serial));
  assert.equal(new Set(stamped.map(({ serial }) => serial)).size, stamped.length);
  assert.equal(Number(await ask('search', '--count')), ledger.denials);
  // A write to the spool that a kill tore is reported, though the log has made it good.
  const others = stored.filter(({ serial, gap }) => serial === null && gap?.reason !== 'spool-damaged');
  assert.deepEqual(
    others.map(({ raw }) => raw),
    Array(ledger.junk).fill(JUNK),
  );
  await server.stop();
});
