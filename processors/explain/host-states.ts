// A host's stored snapshots, as circumstances for an explanation.
import { LRUCache } from 'lru-cache';
import { FileContexts } from '../../policy/labels/file-contexts.ts';
import type { Policy } from '../../policy/model.ts';
import { InputError } from '../../schema/errors.ts';
import { UNKNOWN_STATE, type State } from '../../schema/snapshot.ts';
import { readBlobs } from '../../store/drift/blobs.ts';
import type { Run } from '../../store/drift/snapshots.ts';
import type { Fleet } from '../drift/fleet.ts';
import type { Circumstances } from './explainer.ts';
import type { HostState, StatesAround } from './stored.ts';

/** A snapshot's files, from the store or from a tree. */
export interface StateFiles {
  /** Null if the file is missing. */
  policy(digest: string): Promise<Policy | null>;
  contexts(digests: Record<string, string>): Promise<FileContexts | null>;
}

/** Null if one of the files is missing. */
export function fileContextsOf(
  digests: Record<string, string>,
  blobs: ReadonlyMap<string, Buffer>,
): FileContexts | null {
  const files = Object.entries(digests).map(([name, digest]) => [name, blobs.get(digest)]);
  return files.every(([, data]) => data) ? new FileContexts(Object.fromEntries(files)) : null;
}

async function orWhyNot<Value>(
  read: () => Promise<Value | null>,
  missing: string,
): Promise<Value | { why: string }> {
  try {
    return (await read()) ?? { why: missing };
  } catch (error) {
    if (error instanceof InputError) return { why: error.message };
    throw error;
  }
}

export async function circumstancesOf(
  state: State,
  files: StateFiles,
): Promise<Omit<Circumstances, 'snapshotTime'>> {
  const { loadedPolicy, diskPolicy, contextFiles, booleans } = state;
  const digest = loadedPolicy ?? diskPolicy;
  const policy = await orWhyNot(
    async () => (digest ? files.policy(digest) : null),
    'the snapshot has no policy',
  );
  const contexts = await orWhyNot(
    async () => contextFiles && files.contexts(contextFiles),
    'the snapshot has no file contexts',
  );
  return {
    policy: 'why' in policy ? `The cause cannot be told: ${policy.why}.` : policy,
    booleans: new Map(Object.entries(booleans ?? {})),
    fileContexts: 'why' in contexts ? contexts.why : contexts,
    origin: loadedPolicy ? 'loaded' : 'disk',
    notes: diskPolicy && !loadedPolicy ? ['The loaded policy is unknown, so the one on disk was used.'] : [],
  };
}

export function storedStates({ db, snapshots, policies }: Fleet): StatesAround {
  const parsed = new LRUCache<string, FileContexts>({ max: 8 });
  const files: StateFiles = {
    policy: (digest) => policies.policy(digest),
    async contexts(digests) {
      const key = JSON.stringify(digests);
      const contexts =
        parsed.get(key) ?? fileContextsOf(digests, await readBlobs(db, Object.values(digests)));
      if (contexts) parsed.set(key, contexts);
      return contexts;
    },
  };
  const stateOf = (run: Run, time: number): HostState => ({
    time,
    load: async () =>
      circumstancesOf((await snapshots.states([run.state])).get(run.state) ?? UNKNOWN_STATE, files),
  });
  return async (host, time) => {
    const [before, after] = await snapshots.around(host, time);
    return [
      before && stateOf(before, before.until <= time ? before.until : before.ms),
      after && stateOf(after, after.ms),
    ];
  };
}
