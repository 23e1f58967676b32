// `avocet policy diff` against `sediff --allow --type`, as whole commands, on web-01's and web-03's policies.
import { existsSync } from 'node:fs';
import { fleetTree, policyIn, runTool } from '../../test/policy/debian.ts';
import { AVOCET } from '../../test/support/command.ts';
import { FLEET } from '../../test/support/files.ts';
import { percentile, seconds, type Figure } from '../measure.ts';

const RUNS = 5;
const TARGET = 10;

export default async function policyDiff(): Promise<Figure[]> {
  if (!existsSync(FLEET)) return [{ name: 'policy diff', value: 'skipped: ../shared is not here' }];
  const policies = ['web-01', 'web-03'].map((host) => policyIn(fleetTree(host)));
  let [ours, theirs] = ['', ''];
  const times: number[] = [];
  for (let run = 0; run < RUNS; run++)
    times.push(
      await seconds(
        async () =>
          (ours = await runTool(process.execPath, [AVOCET, 'policy', 'diff', ...policies, '--json'])),
      ),
    );
  const median = percentile(times, 0.5);
  const own = { name: `policy diff --json, median of ${RUNS}`, value: `${median.toFixed(2)} s` };
  if (!existsSync('/usr/bin/sediff'))
    return [own, { name: 'sediff', value: 'skipped: setools is not installed' }];

  const peer = await seconds(
    async () => (theirs = await runTool('sediff', ['--allow', '--type', ...policies])),
  );
  const { added, removed, changed } = JSON.parse(ours).allow;
  const counts = `${added.length} Added, ${removed.length} Removed, ${changed.length} Modified`;
  return [
    own,
    { name: 'sediff --allow --type', value: `${peer.toFixed(2)} s` },
    {
      name: 'allow rules',
      value: counts,
      target: "sediff's",
      met: theirs.includes(`Allow Rules (${counts})`),
    },
    {
      name: 'times faster than sediff',
      value: (peer / median).toFixed(1),
      target: `at least ${TARGET}`,
      met: peer / median >= TARGET,
    },
  ];
}
