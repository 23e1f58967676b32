// A drift report on 10,000 hosts that run 20 policies, each a changed copy of the fleet's Debian policy.
import { existsSync } from 'node:fs';
import { fleetOf } from '../../cli/features/drift.ts';
import { blobsOf, readTree, snapshotOf, type TreeState } from '../../ingest/snapshot/read.ts';
import { RULE_KINDS } from '../../policy/model.ts';
import { readPolicy } from '../../policy/read.ts';
import type { DriftReport } from '../../schema/drift.ts';
import { batchOf, type Attachment } from '../../schema/event.ts';
import { attachmentOf, sha256 } from '../../schema/snapshot.ts';
import { fleetTree } from '../../test/policy/debian.ts';
import { FLEET } from '../../test/support/files.ts';
import { openRuntime } from '../../test/support/runtime.ts';
import { seconds, type Figure } from '../measure.ts';

const [HOSTS, POLICIES, BATCH, TARGET_SECONDS] = [10_000, 20, 500, 2];

/** A copy in which one allow rule, picked by `choice`, grants every permission of its class. */
function widened(tree: TreeState, choice: number): TreeState {
  const data = Buffer.from(tree.blobs.get(tree.state.loadedPolicy!)!);
  const { rules, classes } = readPolicy(data);
  const maskOf = (rule: number): number => classes.details[rules.tclass[rule]!]!.mask;
  const rule = rules.kind.findIndex(
    (kind, at) => at > choice * 1000 && kind === RULE_KINDS.allow && rules.data[at] !== maskOf(at),
  );
  const key = Uint16Array.of(
    rules.source[rule]! + 1,
    rules.target[rule]! + 1,
    rules.tclass[rule]! + 1,
    RULE_KINDS.allow,
  );
  data.writeUInt32LE(maskOf(rule), data.indexOf(Buffer.from(key.buffer)) + key.byteLength);
  const digest = sha256(data);
  return {
    ...tree,
    state: { ...tree.state, loadedPolicy: digest, diskPolicy: digest },
    blobs: new Map([[digest, data]]),
  };
}

export default async function drift(): Promise<Figure[]> {
  if (!existsSync(FLEET)) return [{ name: 'drift', value: 'skipped: ../shared is not here' }];
  const trees = [await readTree(fleetTree('web-01')), await readTree(fleetTree('web-03'))];
  while (trees.length < POLICIES) trees.push(widened(trees[trees.length % 2]!, trees.length));
  const booleans = Object.keys(trees[0]!.state.booleans!);

  const runtime = await openRuntime();
  try {
    const submit = (attachments: Attachment[]): Promise<unknown> =>
      runtime.intake.submit({ ...batchOf([], false), attachments });
    const snapshotFor = (number: number): Attachment => {
      // Three hosts in ten run another policy, and one in ten has a boolean of its own switched.
      const tree = trees[number % 10 < 3 ? 1 + (number % (POLICIES - 1)) : 0]!;
      const name = booleans[number % (booleans.length - 1)]!;
      const switched = number % 10 === 5 ? { [name]: !tree.state.booleans![name] } : {};
      const state = { ...tree.state, booleans: { ...tree.state.booleans, ...switched } };
      return attachmentOf(snapshotOf({ ...tree, state }, `host-${number}`, Date.now(), {}));
    };
    for (const tree of trees) await submit(blobsOf(tree, 'host-0'));
    const storing = await seconds(async () => {
      for (let first = 0; first < HOSTS; first += BATCH)
        await submit(Array.from({ length: BATCH }, (_, at) => snapshotFor(first + at)));
    });

    const { policies } = await fleetOf(runtime);
    const digests = trees.flatMap(({ state }) => [state.loadedPolicy!, state.diskPolicy!]);
    const reading = await seconds(() => policies.describe(digests));
    const distinct = new Set(
      [...(await policies.describe(digests)).values()].map(
        (each) => 'fingerprint' in each && each.fingerprint,
      ),
    );
    const api = await runtime.buildApi();
    let body = '';
    const report = (): Promise<number> => seconds(async () => ({ body } = await api.inject('/api/v1/drift')));
    const [first, second] = [await report(), await report()];
    const { hosts } = JSON.parse(body) as DriftReport;
    const drifted = hosts.filter((host) => host.drifted).length;
    const timed = (name: string, value: number): Figure => ({ name, value: `${value.toFixed(2)} s` });
    const target = `within ${TARGET_SECONDS} s`;
    return [
      {
        name: 'hosts, drifted, distinct policies',
        value: `${hosts.length}, ${drifted}, ${distinct.size}`,
        target: `${HOSTS}, ${HOSTS * 0.4}, ${POLICIES}`,
        met: hosts.length === HOSTS && drifted === HOSTS * 0.4 && distinct.size === POLICIES,
      },
      timed('make and store the snapshots', storing),
      timed('read and fingerprint the policies', reading),
      { ...timed('first report, which compares the policies', first), target, met: first <= TARGET_SECONDS },
      { ...timed('next report', second), target, met: second <= TARGET_SECONDS },
    ];
  } finally {
    await runtime.close();
  }
}
