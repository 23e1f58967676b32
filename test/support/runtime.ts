import { readFileSync } from 'node:fs';
import { Runtime } from '../../cli/runtime.ts';
import { loadSettings } from '../../cli/settings/load.ts';
import { readLog, ReadReport } from '../../ingest/read/stream.ts';
import { batchOf } from '../../schema/event.ts';
import { SAMPLE_HOSTS, sampleLog, scratch } from './files.ts';

/** A runtime on an empty store. The embedded engine allows one at a time in a process: close it first. */
export async function openRuntime(flags = {}, data = scratch()) {
  // `npm run test:cluster` runs these same tests against servers; the directory then names the database.
  const remote = process.env.TEST_CLICKHOUSE;
  const clickhouse = remote && { ...JSON.parse(remote), database: data.replace(/\W/g, '_') };
  return Runtime.open(await loadSettings({ data }, { clickhouse, ...flags }), 'command');
}

export async function eventsOf(log: string | Buffer, options = {}) {
  const events = [];
  for await (const group of readLog([Buffer.from(log)], 'test', options, new ReadReport()))
    events.push(...group);
  return events;
}

export async function storeLog(runtime: Runtime, log: string | Buffer, host?: string, live = false) {
  return runtime.intake.submit(batchOf(await eventsOf(log, { host }), live));
}

export async function storeSampleFleet(runtime: Runtime) {
  for (const host of SAMPLE_HOSTS) await storeLog(runtime, readFileSync(sampleLog(host)), host);
  await runtime.settle();
}
