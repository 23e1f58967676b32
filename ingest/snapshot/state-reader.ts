import { attachmentOf } from '../../schema/snapshot.ts';
import type { StateReader } from '../collect/host-state.ts';
import { blobsOf, hasSelinux, readTree, snapshotOf } from './read.ts';

export function stateReader(intervalMs: number, labels: Record<string, string>, root = '/'): StateReader {
  return {
    intervalMs,
    async read(host) {
      const time = Date.now();
      const tree = await readTree(root);
      // Installing the SELinux tools writes a config file, which alone does not make it an SELinux host.
      if (!hasSelinux({ ...tree, state: { ...tree.state, policyName: null } })) return null;
      return { snapshot: attachmentOf(snapshotOf(tree, host, time, labels)), files: blobsOf(tree, host) };
    },
    serverHas: async ({ name }, ask) =>
      ((await ask(`blobs/${name}`)) as { stored?: unknown }).stored === true,
  };
}
