import { join } from 'node:path';
import { InProcessClient } from './in-process.ts';
import { PACKAGE_ROOT } from './package-root.ts';
import { importPaths } from './run/ingest.ts';
import type { Runtime } from './runtime.ts';
import { sampleSnapshots } from './sample-snapshots.ts';
import type { Settings } from './settings/load.ts';

const HOSTS = ['web-01', 'web-02', 'web-03', 'ubu-01'];

/** The sample has a store of its own, and reaches no database, broker or receiver that is set up for real data. */
export function sampleSettings(settings: Settings): Settings {
  return {
    ...settings,
    data: join(settings.data, 'sample'),
    retentionDays: undefined,
    alerts: {},
    drift: {},
    clickhouse: {},
    kafka: {},
  };
}

export async function loadSample(runtime: Runtime): Promise<void> {
  const client = new InProcessClient(runtime);
  for (const host of HOSTS)
    await importPaths(client, [join(PACKAGE_ROOT, 'sample', host, 'audit.log')], { host });
  await client.deliver(await sampleSnapshots());
  await client.settle();
}
