import { hostname } from 'node:os';
import { blobsOf, hasSelinux, readTree, snapshotOf, type TreeState } from '../../ingest/snapshot/read.ts';
import { briefOf, formatBrief, parseBrief } from '../../schema/brief.ts';
import { InputError, UsageError } from '../../schema/errors.ts';
import { batchOf, type Attachment } from '../../schema/event.ts';
import { isoTime } from '../../schema/json.ts';
import { attachmentOf, UNKNOWN_STATE, type Snapshot } from '../../schema/snapshot.ts';
import { printable } from '../../schema/text.ts';
import { parseTime } from '../../schema/time.ts';
import { withClient, type Client } from '../client.ts';
import type { SnapshotOptions } from '../commands/drift.ts';
import { print, printJson, warn } from '../output/print.ts';
import { loadSettings } from '../settings/load.ts';

const BATCH_BYTES = 8 << 20;

/** `found` is the name in the tree. This machine's own name is taken only for its own root. */
export function hostFor(given: string | undefined, found: string | null, root: string | null): string {
  const host = given ?? found ?? (root === '/' ? hostname() : null);
  if (!host) throw new UsageError(`${root ?? 'the input'} does not name its host; give --host`);
  if (host.length > 255) throw new UsageError('a host name has at most 255 characters');
  return host;
}

function fromBrief(text: string): TreeState {
  const { enforce, checkreqprot, hash } = parseBrief(text);
  const mode = enforce === null ? null : enforce ? 'enforcing' : 'permissive';
  const state = {
    ...UNKNOWN_STATE,
    mode,
    checkreqprot,
    loadedPolicy: hash?.algorithm === 'sha256' ? hash.value : null,
  } as const;
  return {
    hostname: null,
    machineId: null,
    bootId: null,
    kernel: null,
    commandLine: null,
    problems: [],
    state,
    blobs: new Map(),
  };
}

/** Sends the files that the store lacks, and then the snapshot that names them. */
export async function deliverSnapshot(
  client: Client,
  taken: Snapshot,
  files: Attachment[],
  live: boolean,
): Promise<void> {
  let attachments: Attachment[] = [];
  const flush = async (): Promise<void> => {
    await client.deliver({ ...batchOf([], live), attachments });
    attachments = [];
  };
  for (const file of files) {
    // In this process there is no upload to save.
    if (!client.database && (await client.get<{ stored: boolean }>(`blobs/${file.name}`)).stored) continue;
    attachments.push(file);
    if (attachments.reduce((sum, { data }) => sum + data.length, 0) > BATCH_BYTES) await flush();
  }
  attachments.push(attachmentOf(taken));
  await flush();
}

export async function snapshot(options: SnapshotOptions): Promise<void> {
  const root = options.fromBrief === undefined ? options.root : null;
  const time = options.time ? parseTime(options.time) : Date.now();
  if (time > Date.now()) throw new UsageError('--time lies in the future');
  const tree = root === null ? fromBrief(options.fromBrief ?? '') : await readTree(root);
  if (root !== null && !hasSelinux(tree))
    throw new InputError(`${root} has no SELinux state: neither etc/selinux/config nor sys/fs/selinux`);
  const host = hostFor(options.host, tree.hostname, root);
  // The configured labels are this machine's, and say nothing of a copy.
  const own = root === '/' ? (await loadSettings(options)).drift.labels : {};
  const taken = snapshotOf(tree, host, time, { ...own, ...options.label });
  if (options.store) {
    await withClient(options, async (client) => {
      await deliverSnapshot(client, taken, blobsOf(tree, host), root === '/');
      await client.settle();
    });
  }

  const brief = formatBrief(briefOf(taken.state));
  const unknown = Object.entries(taken.state).flatMap(([name, value]) => (value === null ? name : []));
  const { mode, policyName } = taken.state;
  if (options.json) await printJson({ ...taken, time: isoTime(time), brief, unknown });
  else
    await print(
      printable(
        options.brief
          ? brief
          : `${host}: ${mode ?? 'mode unknown'}, policy ${policyName ?? 'unknown'}, ${brief}`,
      ) + '\n',
    );
  for (const problem of taken.problems) warn(`note: ${problem}`);
  if (unknown.length > 0 && root !== null) warn(`note: recorded as unknown: ${unknown.join(', ')}`);
}
