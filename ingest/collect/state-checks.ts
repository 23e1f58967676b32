// What `avocet doctor` finds in a state directory. It changes nothing there.
import { accessSync, constants, existsSync, statfsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf } from '../../schema/errors.ts';
import type { Check } from './source.ts';
import { StateFile } from './state.ts';
import { recordedBacklog } from './spool/spool.ts';

const megabytes = (bytes: number): string => `${(bytes / 2 ** 20).toFixed(1)} MiB`;

export function stateChecks(directory: string, spoolBytes: number): Check[] {
  let existing = directory;
  while (!existsSync(existing)) existing = dirname(existing);
  let state: StateFile;
  try {
    accessSync(`${existing}/.`, constants.W_OK | constants.X_OK);
    state = new StateFile(join(directory, 'state.json'));
  } catch (error) {
    const fix = "run as the collector's user, or choose another directory with --state";
    return [{ name: 'state', status: 'fail', detail: messageOf(error), fix }];
  }
  const checks: Check[] = [
    state.damaged
      ? { name: 'state', status: 'warn', detail: 'state.json is damaged; logs will be read again' }
      : { name: 'state', status: 'ok', detail: `${directory} can be written` },
  ];

  const { bavail, bsize } = statfsSync(existing);
  const [waiting, free] = [recordedBacklog(state), bavail * bsize];
  const detail = `${megabytes(waiting)} of ${megabytes(spoolBytes)} used; ${megabytes(free)} free on its disk`;
  if (waiting > spoolBytes / 2) {
    const fix = 'restore the connection to the server, or raise collect.spoolMegabytes';
    checks.push({ name: 'spool', status: 'warn', detail, fix });
  } else if (waiting + free < spoolBytes) {
    checks.push({
      name: 'spool',
      status: 'warn',
      detail,
      fix: 'free some space, or lower collect.spoolMegabytes',
    });
  } else checks.push({ name: 'spool', status: 'ok', detail });

  const rejected = join(directory, 'rejected.avro');
  if (existsSync(rejected)) {
    const fix = `see why with "avocet hosts HOST", then run "avocet ingest ${rejected}" and remove the file`;
    checks.push({ name: 'rejected', status: 'warn', detail: 'the server has refused some events', fix });
  }
  return checks;
}
