import { createReadStream, existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import {
  CONTEXT_FILES,
  MAX_CONTEXT_FILE_BYTES,
  type ContextFiles,
} from '../../policy/labels/file-contexts.ts';
import type { Policy } from '../../policy/model.ts';
import { MAX_POLICY_BYTES, PolicyError, readPolicy } from '../../policy/read.ts';
import { codeOf, InputError, messageOf } from '../../schema/errors.ts';

const PROBLEMS: Record<string, string> = {
  ENOENT: 'no such file',
  EISDIR: 'a directory, not a file',
  EACCES: 'permission denied',
  EBUSY: 'another process has it open; try again',
};

export function problemWith(path: string, error: unknown): string {
  return `${path}: ${PROBLEMS[codeOf(error) ?? ''] ?? messageOf(error)}`;
}

/** Reads a file, or stdin for `-`. It goes by what it reads, since a pipe or a file of selinuxfs has no true size. */
export async function readAtMost(path: string, most: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    const source = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: 1 << 20 });
    for await (const chunk of source as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > most) throw new Error(`larger than ${most >> 20} MiB`);
      chunks.push(chunk);
    }
  } catch (error) {
    throw new InputError(problemWith(path, error));
  }
  return Buffer.concat(chunks);
}

export async function loadPolicy(path: string): Promise<Policy> {
  return parsePolicy(await readAtMost(path, MAX_POLICY_BYTES), path);
}

export function parsePolicy(data: Buffer, path: string): Policy {
  try {
    return readPolicy(data);
  } catch (error) {
    throw error instanceof PolicyError ? new InputError(`${path}: ${error.message}`) : error;
  }
}

/** `path` is a `file_contexts`. Its companions lie where libselinux looks for them. */
export async function loadContextFiles(path: string): Promise<ContextFiles> {
  const files: ContextFiles = {};
  for (const name of CONTEXT_FILES) {
    const file =
      name === 'customizable_types'
        ? join(dirname(path), '..', name)
        : path + name.slice('file_contexts'.length);
    if (file === path || existsSync(file)) files[name] = await readAtMost(file, MAX_CONTEXT_FILE_BYTES);
  }
  return files;
}
