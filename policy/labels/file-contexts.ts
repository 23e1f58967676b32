// The label that a path should have, as libselinux finds it.
import { InputError, messageOf } from '../../schema/errors.ts';
import { toBytes, toText, type ByteString } from '../../schema/text.ts';
import { byteLines } from './lines.ts';
import { isLiteral, LookupError, PathMatcher, requiredPrefix } from './pattern.ts';

export { LookupError };

const ENTRY_FILES = ['file_contexts', 'file_contexts.homedirs', 'file_contexts.local'] as const;
const ALIAS_FILES = ['file_contexts.subs', 'file_contexts.subs_dist'] as const;
export const CONTEXT_FILES = [...ENTRY_FILES, ...ALIAS_FILES, 'customizable_types'] as const;

/** By file name. */
export type ContextFiles = Partial<Record<(typeof CONTEXT_FILES)[number], Buffer | undefined>>;

/** The object classes of files, with the flag that stands for each in an entry. */
export const FILE_CLASSES = {
  file: '--',
  dir: '-d',
  lnk_file: '-l',
  chr_file: '-c',
  blk_file: '-b',
  sock_file: '-s',
  fifo_file: '-p',
} as const;
export type FileClass = keyof typeof FILE_CLASSES;

export interface Mislabel {
  path: string;
  /** Null for a file with no label. */
  actual: string | null;
  expected: string;
}

interface Entry {
  pattern: ByteString;
  prefix: ByteString;
  flag: string | null;
  context: string | null;
  /** Of the entries that match, the highest wins. */
  rank: number;
}

export const MAX_CONTEXT_FILE_BYTES = 8 << 20;
const MAX_ENTRIES = 200_000;
const MAX_PATH_BYTES = 16_384;
const FLAGS: readonly string[] = Object.values(FILE_CLASSES);

export function typeOf(context: string | null): string | null {
  return context?.split(':')[2] ?? null;
}

/** Calls `read` with the fields of each line that is not blank or a comment. */
function forEachLine(
  files: ContextFiles,
  name: keyof ContextFiles,
  read: (fields: ByteString[]) => void,
): void {
  const bytes = files[name];
  if (!bytes) return;
  if (bytes.length > MAX_CONTEXT_FILE_BYTES)
    throw new InputError(`${name} is larger than ${MAX_CONTEXT_FILE_BYTES >> 20} MiB`);
  byteLines(bytes, name).forEach((line, at) => {
    const fields = line.split(/[ \t\v\f\r]+/, 5).filter(Boolean);
    try {
      if (fields[0] && !fields[0].startsWith('#')) read(fields);
    } catch (error) {
      throw new InputError(`${name}, line ${at + 1}: ${messageOf(error)}`);
    }
  });
}

function entryOf([pattern = '', second, third]: ByteString[], position: number): Entry {
  const [flag, context] = third === undefined ? [null, second] : [second ?? null, third];
  if (flag !== null && !FLAGS.includes(flag))
    throw new InputError(`the file type must be one of ${FLAGS.join(' ')}`);
  if (!context || (context !== '<<none>>' && !typeOf(context)))
    throw new InputError('the pattern must be followed by a context or <<none>>');
  if (position >= MAX_ENTRIES) throw new InputError(`there are more than ${MAX_ENTRIES} entries`);
  return {
    pattern,
    prefix: requiredPrefix(pattern),
    flag,
    context: context === '<<none>>' ? null : toText(context),
    rank: position + (isLiteral(pattern) ? MAX_ENTRIES : 0),
  };
}

function substitute(path: ByteString, aliases: readonly [ByteString, ByteString][]): ByteString {
  const [alias, real] =
    aliases.findLast(([from]) => path.startsWith(from) && (path[from.length] ?? '/') === '/') ?? [];
  if (alias === undefined || real === undefined) return path;
  const rest = path.slice(alias.length);
  return real === '/' && rest ? rest : real + rest;
}

export class FileContexts {
  /** By the directory that their prefix lies in, with its last slash. */
  private readonly entries = new Map<ByteString, Entry[]>();
  private readonly aliases: [ByteString, ByteString][][];
  private readonly customizable = new Set<string>();

  /** Throws an InputError that names the file and line of a malformed entry. */
  constructor(files: ContextFiles) {
    let count = 0;
    for (const name of ENTRY_FILES) {
      forEachLine(files, name, (fields) => {
        const entry = entryOf(fields, count++);
        const directory = entry.prefix.slice(0, entry.prefix.lastIndexOf('/') + 1);
        const siblings = this.entries.get(directory);
        if (siblings) siblings.push(entry);
        else this.entries.set(directory, [entry]);
      });
    }
    this.aliases = ALIAS_FILES.map((name) => {
      const pairs: [ByteString, ByteString][] = [];
      forEachLine(files, name, ([alias, real]) => alias && real && pairs.push([alias, real]));
      return pairs;
    });
    forEachLine(files, 'customizable_types', ([type = '']) => this.customizable.add(toText(type)));
  }

  /** Null where the path is to be left alone. Throws a LookupError where the answer cannot be told. */
  lookup(path: string, fileClass: FileClass | null = null): string | null {
    const clean = toBytes(path)
      .toString('latin1')
      .replace(/\/{2,}/g, '/')
      .replace(/(.)\/$/s, '$1');
    const key = this.aliases.reduce(substitute, clean);
    if (key.length > MAX_PATH_BYTES) throw new LookupError(`the path is longer than ${MAX_PATH_BYTES} bytes`);
    const flag = fileClass && FILE_CLASSES[fileClass];
    const candidates: Entry[] = [];
    let end = 0;
    do {
      for (const entry of this.entries.get(key.slice(0, end)) ?? [])
        if ((!flag || !entry.flag || entry.flag === flag) && key.startsWith(entry.prefix))
          candidates.push(entry);
      end = key.indexOf('/', end) + 1;
    } while (end > 0);
    const matcher = new PathMatcher(key);
    return (
      candidates.sort((a, b) => b.rank - a.rank).find(({ pattern }) => matcher.matches(pattern))?.context ??
      null
    );
  }

  /** Compares as restorecon does: by type alone, and leaving a customizable type as it is. */
  check(path: string, fileClass: FileClass | null, actual: string | null): Mislabel | null {
    const type = typeOf(actual);
    if (type !== null && this.customizable.has(type)) return null;
    const expected = this.lookup(path, fileClass);
    return expected === null || typeOf(expected) === type ? null : { path, actual, expected };
  }
}
