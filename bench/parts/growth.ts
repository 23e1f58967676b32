import { inMb, inSeconds, median, requireTools } from '../commands.ts';
import { timedImport } from '../import.ts';
import type { Figure } from '../measure.ts';
import { workload } from '../workload.ts';

export default async function growth(): Promise<Figure[]> {
  requireTools('time');
  const logs = [workload(), workload(2_000_000)];
  const small = median([1, 2, 3].map(() => timedImport(logs[0])));
  const large = timedImport(logs[1]);
  const ratio = large.seconds / small.seconds;
  return [
    { name: '200,000 events', value: inSeconds(small.seconds) },
    {
      name: '2,000,000 events',
      value: `${inSeconds(large.seconds)}, ${ratio.toFixed(1)}x`,
      target: '<= 11x',
      met: ratio <= 11,
    },
    { name: 'peak memory', value: inMb(large.peakBytes), target: '< 1500 MB', met: large.peakBytes < 1.5e9 },
  ];
}
