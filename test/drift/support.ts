import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { blobsOf, readTree, snapshotOf } from '../../ingest/snapshot/read.ts';
import { batchOf } from '../../schema/event.ts';
import { attachmentOf } from '../../schema/snapshot.ts';
import { smallTree } from '../policy/small.ts';

/** Writes files into a tree; null removes one. */
export function withFiles(root: string, files: Record<string, string | Buffer | null>) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    if (content === null) rmSync(join(root, path), { recursive: true, force: true });
    else writeFileSync(join(root, path), content);
  }
  return root;
}

export const hostTree = (files = {}, booleans = {}, policy?: string) =>
  withFiles(smallTree(booleans, policy), files);

export async function snapshotBatch(root: string, host: string, time: number, labels = {}) {
  const tree = await readTree(root);
  return {
    ...batchOf([], false),
    attachments: [...blobsOf(tree, host), attachmentOf(snapshotOf(tree, host, time, labels))],
  };
}

/** A record and its system call, made by bob. */
export function byBob(time: number, serial: number, type: string, fields: string) {
  const stamp = `msg=audit(${(time / 1000).toFixed(3)}:${serial}):`;
  return `type=${type} ${stamp} ${fields} auid=1001 ses=1\ntype=SYSCALL ${stamp} arch=c000003e syscall=1 success=yes exit=1 pid=7 auid=1001 uid=0 comm="bash" exe="/usr/bin/bash"\x1dAUID="bob"\n`;
}
