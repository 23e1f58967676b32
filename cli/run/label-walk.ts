// Walks a tree as `setfiles -n` does: it follows no link and stays on each starting path's file system.
import { lstatSync, readdirSync, realpathSync, type Stats } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import koffi from 'koffi';
import type { FileClass, FileContexts, Mislabel } from '../../policy/labels/file-contexts.ts';
import { InputError } from '../../schema/errors.ts';
import { toText, type ByteString } from '../../schema/text.ts';
import { problemWith } from './policy-files.ts';

export interface TreeCheck {
  /** The starting paths, as the host names them. */
  paths: string[];
  checked: number;
  mislabeled: Mislabel[];
  /** What could not be checked. */
  problems: string[];
}

const MAX_LABEL_BYTES = 65_536;

const bytesOf = (path: ByteString): Buffer => Buffer.from(path, 'latin1');

/** Node has no call for extended attributes. */
function labelReader(): (path: ByteString) => string | null {
  if (process.platform !== 'linux')
    throw new InputError('labels can be read only on Linux; use --restorecon');
  const lgetxattr = koffi
    .load('libc.so.6')
    .func('intptr_t lgetxattr(const uint8_t *, const char *, uint8_t *, size_t)');
  const value = Buffer.alloc(MAX_LABEL_BYTES);
  return (path) => {
    const size = Number(lgetxattr(bytesOf(path + '\0'), 'security.selinux', value, value.length));
    if (size >= 0) return toText(value.toString('latin1', 0, size).replace(/\0$/, ''));
    const [code, message] = getSystemErrorMap().get(-koffi.errno()) ?? [];
    if (code === 'ENODATA') return null;
    throw Object.assign(new Error(code === 'ENOTSUP' ? 'its file system keeps no labels' : message), {
      code,
    });
  };
}

function classOf(stats: Stats): FileClass {
  if (stats.isDirectory()) return 'dir';
  if (stats.isSymbolicLink()) return 'lnk_file';
  if (stats.isCharacterDevice()) return 'chr_file';
  if (stats.isBlockDevice()) return 'blk_file';
  if (stats.isSocket()) return 'sock_file';
  return stats.isFIFO() ? 'fifo_file' : 'file';
}

/** Resolves links in all but the last component, whose own label is wanted. */
function canonical(path: string): ByteString {
  const absolute = resolve(path);
  try {
    const parent = realpathSync(dirname(absolute), 'latin1');
    return resolve(parent, Buffer.from(basename(absolute)).toString('latin1'));
  } catch {
    // The walk reports it, with the other paths that cannot be read.
    return Buffer.from(absolute).toString('latin1');
  }
}

const isWithin = (path: string, directory: string): boolean =>
  (path + '/').startsWith(directory.replace(/\/?$/, '/'));

/** A path inside `root` is looked up as if `root` were `/`. */
export function checkTree(
  paths: string[],
  contexts: FileContexts,
  root = '/',
  exclude: string[] = [],
): TreeCheck {
  const readLabel = labelReader();
  const top = realpathSync(root, 'latin1');
  const onHost = (path: ByteString): string =>
    toText(top !== '/' && isWithin(path, top) ? path.slice(top.length) || '/' : path);
  const starts = [...new Set(paths.map(canonical))];
  const excluded = exclude.map(canonical);
  const result: TreeCheck = { paths: starts.map(onHost), checked: 0, mislabeled: [], problems: [] };

  for (const start of starts) {
    let device: number | undefined;
    const pending = [start];
    for (let path; (path = pending.pop()) !== undefined;) {
      const current = path;
      if ((path !== start && starts.includes(path)) || excluded.some((each) => isWithin(current, each)))
        continue;
      try {
        const stats = lstatSync(bytesOf(path), { throwIfNoEntry: path === start });
        if (!stats || stats.dev !== (device ??= stats.dev)) continue;
        const label = readLabel(path);
        const names = stats.isDirectory() ? readdirSync(bytesOf(path), 'latin1') : [];
        for (const name of names.sort().reverse()) pending.push(`${path === '/' ? '' : path}/${name}`);
        const mislabel = contexts.check(onHost(path), classOf(stats), label);
        if (mislabel) result.mislabeled.push(mislabel);
        result.checked++;
      } catch (error) {
        result.problems.push(problemWith(toText(path), error));
      }
    }
  }
  return result;
}
