import { posix } from 'node:path';
import { FILE_CLASSES, type FileClass, type FileContexts } from '../../policy/labels/file-contexts.ts';
import type { Access } from '../../schema/event.ts';
import type { MislabeledTarget } from './explanation.ts';
import { shellWord } from './shell.ts';

/** The context in such a denial is the one that a file was to get, not the one that it has. */
const FUTURE_LABEL = ['create', 'relabelto'];
/** A path on these is not one of the host's own, or its label does not come from file_contexts. */
const OTHER_DEVICES = [
  'overlay',
  'proc',
  'fuse',
  'nsfs',
  'pipefs',
  'sockfs',
  'anon_inodefs',
  'mqueue',
  'devpts',
];
/** The types of file systems that have one label throughout, which restorecon cannot change. */
const MOUNT_TYPES = [
  'nfs_t',
  'cifs_t',
  'dosfs_t',
  'fusefs_t',
  'iso9660_t',
  'cephfs_t',
  'virtiofs_t',
  'autofs_t',
];

export function isFileClass(tclass: string | null): tclass is FileClass {
  return tclass !== null && Object.hasOwn(FILE_CLASSES, tclass);
}

/** The target's own absolute path, where the event shows it. */
export function targetPath({ path, resolvedPath, name }: Access): string | null {
  // A system call may have come through a symbolic link, which has a label of its own.
  const found =
    path ?? (resolvedPath && (!name || posix.basename(resolvedPath) === name) ? resolvedPath : null);
  const usable = found?.startsWith('/') && !/\0|\/\.\.(\/|$)| \(deleted\)$|^\/proc\//.test(found);
  return found && usable ? posix.normalize(found) : null;
}

/** Throws a LookupError when the right label cannot be told. */
export function findMislabel(access: Access, contexts: FileContexts): MislabeledTarget | null {
  const { target, tclass, perms, details } = access;
  const path = targetPath(access);
  if (!path || !target || !isFileClass(tclass) || perms.some((perm) => FUTURE_LABEL.includes(perm)))
    return null;
  if (OTHER_DEVICES.includes(details.dev ?? '') || MOUNT_TYPES.includes(target.type ?? '')) return null;
  const found = contexts.check(path, tclass, target.raw);
  return (
    found && {
      path,
      actual: target.raw,
      expected: found.expected,
      command: `restorecon -v ${shellWord(path)}`,
    }
  );
}
