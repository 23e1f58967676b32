import { execFileSync } from 'node:child_process';
import { AVOCET } from '../../test/support/command.ts';
import { avc } from '../../test/support/records.ts';
import { inMs } from '../commands.ts';
import { percentile, seconds, type Figure } from '../measure.ts';

const CALLS = {
  'node -e 0': ['-e', '0'],
  'avocet --help': [AVOCET, '--help'],
  'avocet parse, one line': [AVOCET, 'parse'],
};

export default async function startup(): Promise<Figure[]> {
  const times = Object.values(CALLS).map((): number[] => []);
  for (let round = 0; round < 21; round++) {
    for (const [at, args] of Object.values(CALLS).entries()) {
      // An empty environment: extra certificates, for one, would slow every start alike and flatter the ratio.
      times[at].push(await seconds(() => execFileSync(process.execPath, args, { input: avc(), env: {} })));
    }
  }
  const medians = times.map((some) => percentile(some, 0.5));
  return Object.keys(CALLS).map((name, at) => {
    const ratio = medians[at] / medians[0];
    return at
      ? { name, value: `${inMs(medians[at])}, ${ratio.toFixed(1)}x`, target: '<= 3x', met: ratio <= 3 }
      : { name, value: inMs(medians[at]) };
  });
}
