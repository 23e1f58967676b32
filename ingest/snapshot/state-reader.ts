import { attachmentOf } from '../../schema/snapshot.ts';
import type { StateReader } from '../collect/host-state.ts';
import { blobsOf, hasSelinux, readTree, snapshotOf } from './read.ts';

export function stateReader(intervalMs: number, labels: Record<string, string>, root = '/'): StateReader {
  return {
    intervalMs,
    async read(host) {
      const time = Date.now();
      const tree = await readTree(root);
      if (!hasSelinux(tree)) return null;
      return { snapshot: attachmentOf(snapshotOf(tree, host, time, labels)), files: blobsOf(tree, host) };
    },
    serverHas: async ({ name }, ask) =>
      ((await ask(`blobs/${name}`)) as { stored?: unknown }).stored === true,
  };
}
