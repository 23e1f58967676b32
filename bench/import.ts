import { scratch } from '../test/support/files.ts';
import { agree, timedAvocet, type Run } from './commands.ts';
import type { Workload } from './workload.ts';

/** Imports the log into an empty store, and checks the stored counts against the generator's. */
export function timedImport(log: Workload, data = scratch()): Run & { data: string } {
  const run = timedAvocet('ingest', '--data', data, log.path);
  agree('events', Number(timedAvocet('events', '--count', '--data', data).stdout), log.events);
  agree('denials', Number(timedAvocet('search', '--count', '--data', data).stdout), log.denials);
  return { ...run, data };
}
