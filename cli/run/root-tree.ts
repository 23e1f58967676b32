// What `explain` and `labels` need from a host's root, or from a copy of it.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { ContextFiles } from '../../policy/labels/file-contexts.ts';
import { InputError } from '../../schema/errors.ts';
import { loadContextFiles, readAtMost } from './policy-files.ts';

export interface RootTree {
  /** The loaded policy where the tree has it, or else the one on disk. */
  policyFile: string | null;
  loaded: boolean;
  booleans: Map<string, boolean>;
  contextFiles: ContextFiles | null;
}

const isFile = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
const namesIn = (path: string): string[] => (existsSync(path) ? readdirSync(path) : []);
const textOf = async (path: string): Promise<string> =>
  isFile(path) ? (await readAtMost(path, 1 << 20)).toString() : '';

export async function readRootTree(root: string): Promise<RootTree> {
  if (!statSync(root, { throwIfNoEntry: false })?.isDirectory())
    throw new InputError(`${root}: no such directory`);
  const config = await textOf(join(root, 'etc/selinux/config'));
  const folder = join(
    root,
    'etc/selinux',
    /^\s*SELINUXTYPE\s*=\s*"?(\w[\w.-]*)/m.exec(config)?.[1] ?? 'targeted',
  );
  const onDisk = namesIn(join(folder, 'policy'))
    .filter((name) => /^policy\.\d\d$/.test(name))
    .sort()
    .reverse();
  const loaded = join(root, 'sys/fs/selinux/policy');
  const policyFile =
    [loaded, ...onDisk.map((name) => join(folder, 'policy', name))].find(
      (file) => isFile(file) && statSync(file).size > 0,
    ) ?? null;
  const booleans = new Map<string, boolean>();
  for (const name of namesIn(join(root, 'sys/fs/selinux/booleans'))) {
    const running = /^[01]/.exec(await textOf(join(root, 'sys/fs/selinux/booleans', name)))?.[0];
    if (running) booleans.set(name, running === '1');
  }
  const contexts = join(folder, 'contexts/files/file_contexts');
  return {
    policyFile,
    loaded: policyFile === loaded,
    booleans,
    contextFiles: isFile(contexts) ? await loadContextFiles(contexts) : null,
  };
}
