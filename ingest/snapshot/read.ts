import { createHash } from 'node:crypto';
import type { Attachment } from '../../schema/event.ts';
import { sha256, type Snapshot, type State } from '../../schema/snapshot.ts';
import { readModuleStore } from './modules.ts';
import { modeOf, readRunning, SELINUXFS } from './running.ts';
import { ABSENT, present, Tree } from './tree.ts';

const MAX_POLICY_BYTES = 64 << 20;
const MAX_CONTEXT_BYTES = 8 << 20;
const MAX_PROBLEMS = 100;
const MAX_LOGIN_FILES = 400;
/** In the order in which `selabel_digest` joins them. */
const SERIES = ['.subs_dist', '.subs', '', '.homedirs', '.local'].map((suffix) => `file_contexts${suffix}`);

/** A tree's state, before it is given a host and a time. */
export interface TreeState extends Pick<
  Snapshot,
  'machineId' | 'bootId' | 'kernel' | 'commandLine' | 'problems' | 'state'
> {
  hostname: string | null;
  /** The files that the state names, by their SHA-256. */
  blobs: Map<string, Buffer>;
}

/** The last assignment counts, as when a shell or libselinux reads the file. */
function settingOf(text: string | null, name: string): string | undefined {
  return [
    ...(text ?? '').matchAll(new RegExp(`^[ \\t]*${name}[ \\t]*=[ \\t]*["']?([\\w.-]{1,100})`, 'gm')),
  ].at(-1)?.[1];
}

class FileReader {
  readonly blobs = new Map<string, Buffer>();

  constructor(
    private readonly tree: Tree,
    private readonly folder: string,
  ) {}

  keep(data: Buffer): string {
    const digest = sha256(data);
    this.blobs.set(digest, data);
    return digest;
  }

  /** A copy of selinuxfs often has the file with nothing in it. */
  async policy(path: string): Promise<string | null> {
    const data = present(await this.tree.bytes(path, MAX_POLICY_BYTES));
    return data?.length ? this.keep(data) : null;
  }

  /** The highest version that the kernel supports. */
  async diskPolicy(): Promise<string | null> {
    const supported = Number(await this.tree.text(`${SELINUXFS}/policyvers`)) || Infinity;
    const names = (present(await this.tree.names(`${this.folder}/policy`)) ?? []).filter((name) =>
      /^policy\.\d\d$/.test(name),
    );
    const name = names.findLast((each) => Number(each.slice(-2)) <= supported) ?? names[0];
    return name ? this.policy(`${this.folder}/policy/${name}`) : null;
  }

  /** Digests by name. Null unless the `required` one is there and each that is there can be read. */
  async files(
    paths: [name: string, path: string][],
    required: string,
  ): Promise<Record<string, string> | null> {
    const digests: [string, string][] = [];
    for (const [name, path] of paths) {
      const data = await this.tree.bytes(`${this.folder}/${path}`, MAX_CONTEXT_BYTES);
      if (data === null || (data === ABSENT && name === required)) return null;
      if (data !== ABSENT) digests.push([name, this.keep(data)]);
    }
    return Object.fromEntries(digests);
  }

  async loginFiles(): Promise<Record<string, string> | null> {
    const paths = [
      'seusers',
      'contexts/default_contexts',
      'contexts/default_type',
      'contexts/failsafe_context',
    ];
    for (const folder of ['contexts/users', 'logins']) {
      const names = await this.tree.names(`${this.folder}/${folder}`);
      if (names === null || (present(names)?.length ?? 0) > MAX_LOGIN_FILES) return null;
      paths.push(...(present(names) ?? []).map((name) => `${folder}/${name}`));
    }
    return this.files(
      paths.map((path) => [path, path]),
      'seusers',
    );
  }

  versionOf(digest: string | null): number | null {
    const data = this.blobs.get(digest ?? '');
    return data && data.length >= 20 && data.toString('latin1', 8, 16) === 'SE Linux'
      ? data.readUInt32LE(16)
      : null;
  }

  seriesDigest(files: Record<string, string>): string {
    const hash = createHash('sha1');
    for (const name of SERIES) hash.update(this.blobs.get(files[name] ?? '') ?? '');
    return hash.digest('hex');
  }
}

export async function hostnameIn(tree: Tree): Promise<string | null> {
  const text = await tree.text('proc/sys/kernel/hostname', 'etc/hostname', 'hostname');
  return /^[^\s#]{1,255}$/m.exec(text ?? '')?.[0] ?? null;
}

/** Reads `/`, a copy of it, or an unpacked sosreport. */
export async function readTree(root: string): Promise<TreeState> {
  const tree = await Tree.open(root);
  const config = await tree.text('etc/selinux/config');
  const release = await tree.text('etc/os-release', 'usr/lib/os-release');
  const commandLine = await tree.text('proc/cmdline');
  const configuredMode = modeOf(settingOf(config, 'SELINUX'));
  // libselinux's default. The pattern of a setting leaves no room for a slash.
  const named = settingOf(config, 'SELINUXTYPE') ?? 'targeted';
  const reader = new FileReader(tree, `etc/selinux/${named}`);
  const loadedPolicy = await reader.policy(`${SELINUXFS}/policy`);
  const diskPolicy = await reader.diskPolicy();
  const contextFiles = await reader.files(
    [
      ...SERIES.map((name): [string, string] => [name, `contexts/files/${name}`]),
      ['customizable_types', 'contexts/customizable_types'],
    ],
    'file_contexts',
  );
  const state: State = {
    os: [settingOf(release, 'ID'), settingOf(release, 'VERSION_ID')].filter(Boolean).join(' ') || null,
    configuredMode,
    ...(await readRunning(tree, commandLine, configuredMode)),
    policyName: config === null ? null : named,
    policyVersion: reader.versionOf(loadedPolicy ?? diskPolicy),
    ...(await readModuleStore(tree, named)),
    loadedPolicy,
    diskPolicy,
    fileContextsDigest: contextFiles && reader.seriesDigest(contextFiles),
    contextFiles,
    loginFiles: await reader.loginFiles(),
  };
  const line = async (path: string): Promise<string | null> => (await tree.text(path))?.slice(0, 255) ?? null;
  return {
    hostname: await hostnameIn(tree),
    machineId: await line('etc/machine-id'),
    bootId: await line('proc/sys/kernel/random/boot_id'),
    kernel: await line('proc/sys/kernel/osrelease'),
    commandLine: commandLine?.slice(0, 8192) ?? null,
    problems: tree.problems.slice(0, MAX_PROBLEMS),
    state,
    blobs: reader.blobs,
  };
}

/** A host that merely runs another LSM has nothing to report. */
export function hasSelinux({ state }: TreeState): boolean {
  const running = state.mode !== null && state.mode !== 'disabled';
  return (
    running ||
    (state.policyName ?? state.loadedPolicy ?? state.diskPolicy ?? state.kernelArguments?.selinux) !==
      undefined
  );
}

export function snapshotOf(
  { hostname, blobs, ...read }: TreeState,
  host: string,
  time: number,
  labels: Record<string, string>,
): Snapshot {
  return { format: 1, host, time, labels, ...read };
}

export function blobsOf({ blobs }: TreeState, host: string): Attachment[] {
  return Array.from(blobs, ([name, data]) => ({ kind: 'blob', host, name, data }));
}
