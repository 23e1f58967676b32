import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { eventReader } from '../../ingest/reread.ts';
import { FLEET, needsShared, sampleLog, scratch } from '../support/files.ts';
import { denials, read, stored } from './support.ts';

const HOSTS = {
  'web-01': { events: 109, denied: [42, 22, 0] },
  'web-02': { events: 114, denied: [46, 30, 8] },
  'web-03': { events: 111, denied: [43, 25, 4] },
};

function figures(events: Parameters<typeof denials>[0]) {
  const all = denials(events);
  return [
    all.length,
    all.filter((one) => one.source?.type === 'httpd_t').length,
    all.filter((one) => one.permissive).length,
  ];
}

for (const [host, expected] of Object.entries(HOSTS)) {
  const form = async (name: string) => (await read(join(FLEET, host, name), { host })).events;

  test(`${host}: audit.log gives the known figures`, async () => {
    const { events, report } = await read(sampleLog(host));
    assert.deepEqual([events.length, figures(events), report.damaged], [expected.events, expected.denied, 0]);
  });

  for (const name of ['ausearch.txt', 'ausearch-i.txt', 'journal.json', 'journal-short.txt']) {
    test(`${host}: ${name} gives the same denials as audit.log`, needsShared, async () => {
      const events = await form(`forms/${name}`);
      const sorted = (from: typeof events) =>
        denials(from)
          .map(({ resolvedPath, ...access }) => JSON.stringify(access))
          .sort();
      assert.deepEqual(figures(stored(events)), expected.denied);
      const logged = sorted(await form('audit.log'));
      assert.deepEqual(
        sorted(events).filter((access, at) => access !== logged[at]),
        [],
      );
      assert.deepEqual(
        events.filter((event) => event.types.includes('DAMAGED')).map(({ raw }) => raw),
        [],
      );
      for (const event of events) assert.deepEqual(eventReader.restore(event), event);
    });
  }

  test(
    `${host}: a second form adds nothing to audit.log's events, whichever comes first`,
    needsShared,
    async () => {
      const log = await form('audit.log');
      const lines = (raw: string) => raw.split('\n').sort();
      for (const name of ['ausearch.txt', 'ausearch-i.txt', 'journal.json', 'dmesg.txt', 'syslog.txt']) {
        const other = await form(`forms/${name}`);
        for (const merged of [stored([...log, ...other]), stored([...other, ...log])]) {
          assert.deepEqual(figures(merged), expected.denied, name);
          for (const event of log) {
            const { raw, ...meaning } = merged.find(({ id }) => id === event.id)!;
            assert.equal(lines(raw).length, lines(event.raw).length, `${name}: ${raw}`);
            assert.deepEqual({ ...meaning, raw: event.raw, types: event.types }, event, name);
          }
        }
      }
    },
  );

  test(`${host}: a folder that holds every form counts each denial once`, needsShared, async () => {
    const folder = scratch();
    cpSync(join(FLEET, host), folder, { recursive: true });
    const { events, report } = await read(folder);
    assert.deepEqual(figures(stored(events)), expected.denied);
    assert.deepEqual([report.failures, [...new Set(events.map((event) => event.host))]], [[], [host]]);
  });
}

test('the whole fleet keeps its hosts apart', needsShared, async () => {
  for (const options of [{}, { hostFromDir: true }]) {
    const events = stored((await read(FLEET, options)).events);
    for (const [host, { denied }] of Object.entries(HOSTS))
      assert.deepEqual(figures(events.filter((event) => event.host === host)), denied);
  }
});

test('ubu-01 has AppArmor decisions and no SELinux ones', async () => {
  const { events } = await read(sampleLog('ubu-01'));
  assert.deepEqual([events.length, denials(events).length], [72, 0]);
  assert.deepEqual(
    denials(events, 'apparmor')
      .map(({ permissive }) => permissive)
      .sort(),
    [false, false, true],
  );
});
