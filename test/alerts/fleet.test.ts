import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import fc from 'fast-check';
import type { TimelineAnswer } from '../../api/routes/windows.ts';
import { FLEET, needsShared, SAMPLE_HOSTS, sampleLog, scratch } from '../support/files.ts';
import { openRuntime, storeSampleFleet } from '../support/runtime.ts';
import { Probe } from './support.ts';

async function answers(probe: Probe) {
  const timeline = async (host: string) =>
    (await probe.get<TimelineAnswer>('timeline', { host })).items.reverse();
  return {
    windows: await probe.windows(),
    // The key is the one thing that depends on the order: it is the id that an alert had first.
    alerts: (await probe.alerts()).map(({ key, ...alert }) => alert),
    modes: await probe.get<{ items: { host: string; mode: string }[] }>('modes'),
    timelines: await Promise.all(SAMPLE_HOSTS.map(timeline)),
  };
}

let whole: Awaited<ReturnType<typeof answers>>;

before(async () => {
  const probe = new Probe(await openRuntime());
  await storeSampleFleet(probe.runtime);
  whole = await answers(probe);
  await probe.close();
});

test('the fleet has two windows, with who, how long and what got through', () => {
  assert.deepEqual(
    whole.windows.map(({ host, start, end, durationMs, actor, allowed, startInferred }) => [
      host,
      start,
      end,
      durationMs,
      actor,
      allowed,
      startInferred,
    ]),
    [
      [
        'web-02',
        '2026-12-18T03:04:27.347Z',
        '2026-12-18T03:04:34.931Z',
        7584,
        { auid: 1000, name: 'alice', exe: '/usr/sbin/setenforce' },
        8,
        false,
      ],
      [
        'web-03',
        '2026-12-18T03:05:36.767Z',
        null,
        null,
        { auid: 1001, name: 'bob', exe: '/usr/bin/bash' },
        1,
        false,
      ],
    ],
  );
  assert.deepEqual(
    whole.modes.items.map(({ host, mode }) => `${host} ${mode}`),
    ['web-01 enforcing', 'web-02 enforcing', 'web-03 permissive'],
  );
});

test('each thing that was done has one alert, and booting has none', () => {
  assert.deepEqual(whole.alerts.map(({ host, rule, status }) => `${host} ${rule} ${status}`).sort(), [
    'web-01 boolean-changed firing',
    'web-01 boolean-changed firing',
    'web-01 policy-loaded firing',
    'web-01 sensitive-type firing',
    'web-02 enforcement-off resolved',
    'web-02 sensitive-type firing',
    'web-03 boolean-changed firing',
    'web-03 enforcement-off firing',
    'web-03 permissive-domain firing',
    'web-03 policy-loaded firing',
    'web-03 sensitive-type firing',
  ]);
  const { severity, attack } = whole.alerts.find(({ rule }) => rule === 'enforcement-off')!;
  assert.deepEqual([severity, attack], ['critical', ['T1562.001', 'T1685']]);
});

test('the timeline does not take a boolean change for a policy load', () => {
  const changes = whole.timelines[0]!.filter(({ atBoot, kind }) => !atBoot && kind !== 'audit');
  assert.deepEqual(
    changes.map(({ kind, value, actor }) => [kind, value, actor?.name]),
    [
      ['boolean', 'on', 'alice'],
      ['boolean', 'off', 'alice'],
      ['policy-load', null, 'alice'],
    ],
  );
});

const LINES = SAMPLE_HOSTS.map((host) => readFileSync(sampleLog(host), 'latin1').split(/(?<=\n)/));

/** Every log's lines from one share of it to another. */
const piece = (from: number, to: number) =>
  Object.fromEntries(
    LINES.map((lines, n) => {
      const some = lines.slice(Math.floor(from * lines.length), Math.floor(to * lines.length));
      return [SAMPLE_HOSTS[n]!, Buffer.from(some.join(''), 'latin1')];
    }),
  );

/** Shares of the logs that part each MAC_STATUS from its SYSCALL, and that from the daemon's notice. */
const AWKWARD = LINES.flatMap((lines) =>
  lines.flatMap((line, n) =>
    /MAC_STATUS.* auid=100/.test(line)
      ? [(n + 1.5) / lines.length]
      : /^type=USER_MAC_STATUS/.test(line)
        ? [(n + 0.5) / lines.length]
        : [],
  ),
);

test('the answers are the same for any pieces, order, repeats and restarts', async () => {
  const cuts = fc.uniqueArray(
    fc.oneof(
      fc.constantFrom(...AWKWARD),
      fc.integer({ min: 1, max: 99 }).map((n) => n / 100),
    ),
    { minLength: 2, maxLength: 4 },
  );
  const step = fc.record({
    rank: fc.nat(),
    twice: fc.boolean(),
    then: fc.constantFrom('settle', 'settle', 'restart', 'crash'),
  });
  const reversed = [4, 3, 2, 1, 0].map((rank) => ({ rank, twice: true, then: 'restart' as const }));
  await fc.assert(
    fc.asyncProperty(cuts, fc.array(step, { minLength: 5, maxLength: 5 }), async (shares, steps) => {
      const bounds = [0, ...shares.toSorted((a, b) => a - b), 1];
      const pieces = bounds.slice(1).map((to, n) => ({ logs: piece(bounds[n]!, to), ...steps[n]! }));
      pieces.sort((a, b) => a.rank - b.rank);
      const data = scratch();
      let probe = new Probe(await openRuntime({}, data));
      try {
        for (const { logs, then } of [...pieces, ...pieces.filter(({ twice }) => twice).slice(0, 2)]) {
          await probe.store(logs);
          if (then !== 'crash') await probe.settle();
          if (then === 'settle') continue;
          await probe.close();
          probe = new Probe(await openRuntime({}, data));
        }
        assert.deepEqual(await answers(probe), whole);
      } finally {
        await probe.close();
      }
    }),
    {
      seed: 4,
      numRuns: Number(process.env.PROPERTY_RUNS ?? 4),
      endOnFailure: true,
      examples: [[AWKWARD.slice(0, 4), reversed]],
    },
  );
});

test(
  'the journal and ausearch forms, alone or beside audit.log, give the same windows',
  needsShared,
  async () => {
    const probe = new Probe(await openRuntime());
    try {
      const form = (name: string) => readFileSync(join(FLEET, 'web-02/forms', name));
      const found = async () =>
        (await probe.windows())
          .map(({ host, durationMs, allowed }) => `${host} ${durationMs} ${allowed}`)
          .sort();
      await probe.store({
        raw: form('ausearch.txt'),
        interpreted: form('ausearch-i.txt'),
        'web-02': form('journal.json'),
      });
      assert.deepEqual(await found(), ['interpreted 7584 8', 'raw 7584 8', 'web-02 7584 8']);
      await probe.store({ 'web-02': readFileSync(sampleLog('web-02')) });
      assert.deepEqual(await found(), ['interpreted 7584 8', 'raw 7584 8', 'web-02 7584 8']);
      assert.deepEqual(
        new Set((await probe.alerts()).map(({ rule }) => rule)),
        new Set(['sensitive-type', 'enforcement-off']),
      );
    } finally {
      await probe.close();
    }
  },
);
