import { spawnSync } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, SHARED } from '../test/support/files.ts';

/** Logs and stores are kept here between runs; the largest need about 10 GB. */
export const CACHE = process.env.AVOCET_BENCH_CACHE ?? join(ROOT, '.cache/bench');

/** The counts are the generator's own. */
export interface Workload {
  path: string;
  events: number;
  denials: number;
  bytes: number;
}

export function workload(events = 200_000, hosts = 200): Workload {
  const path = join(CACHE, `workload-${events}-${hosts}.log`);
  if (!existsSync(`${path}.json`)) {
    const generator = join(SHARED, 'tools/make-workload');
    if (!existsSync(generator)) throw new Error('the benchmark needs ../shared/tools/make-workload');
    mkdirSync(CACHE, { recursive: true });
    const file = openSync(path, 'w');
    const { status, stderr } = spawnSync(process.execPath, [generator, `${events}`, `${hosts}`], {
      stdio: ['ignore', file, 'pipe'],
    });
    closeSync(file);
    if (status !== 0) throw new Error(`make-workload failed: ${stderr}`);
    writeFileSync(`${path}.json`, stderr);
  }
  return { path, ...JSON.parse(readFileSync(`${path}.json`, 'utf8')) };
}
