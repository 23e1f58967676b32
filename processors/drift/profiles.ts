// A state as named values by kind, which is the form in which hosts and baselines are compared.
import { byteLines } from '../../policy/labels/lines.ts';
import type { FindingKind } from '../../schema/drift.ts';
import type { Module, State } from '../../schema/snapshot.ts';
import { toText } from '../../schema/text.ts';
import type { Connection } from '../../store/connection.ts';
import { readBlobs, storedDigests } from '../../store/drift/blobs.ts';
import type { Policies, PolicyDigest, PolicyFacts } from './policies.ts';

export type Values = ReadonlyMap<string, string>;

export interface Profile {
  state: State;
  /** A kind that is missing is unknown. */
  values: Partial<Record<FindingKind, Values>>;
  loaded: PolicyFacts | null;
  onDisk: PolicyFacts | null;
  notes: string[];
}

/** In these kinds a missing name is something that the host lacks. In the others it is unknown. */
export const CLOSED_KINDS: readonly FindingKind[] = [
  'permissive-domain',
  'module',
  'login',
  'kernel-argument',
  'lsm',
  'file-contexts',
];
export const COMPARED_KINDS: readonly FindingKind[] = [
  'mode',
  'policy',
  'boolean',
  'persistent-boolean',
  'setting',
  'capability',
  ...CLOSED_KINDS,
];

/** The files that administrators edit are compared line by line; the others, and these when long, by digest. */
const ITEMIZED = ['file_contexts.local', 'file_contexts.subs', 'seusers'];
const MAX_ITEMIZED_BYTES = 256 << 10;

export const onOff = (value: boolean): string => (value ? 'on' : 'off');
export const hashed = (digest: string): string => `sha256:${digest}`;

/** By field too, since one host's field can hold the same JSON as another field of another host. */
const converted = new WeakMap<object, Map<string, Values>>();

/** Hosts share the parts of their states, and so share what is made of them. */
function once<Part extends object>(
  field: string,
  part: Part | null | undefined,
  entries: (part: Part) => Iterable<[string, string]>,
): Values | undefined {
  if (!part) return undefined;
  const made = converted.get(part) ?? new Map<string, Values>();
  if (!made.has(field)) converted.set(part, made.set(field, new Map(entries(part))));
  return made.get(field);
}

const switches = (flags: Record<string, boolean>): [string, string][] =>
  Object.entries(flags).map(([name, on]) => [name, onOff(on)]);

/** Of one name, only the module with the highest priority counts. */
function moduleEntries(modules: Module[]): [string, string][] {
  return modules
    .toSorted((a, b) => a.priority - b.priority)
    .map(({ name, priority, checksum, disabled }) => [
      name,
      disabled ? 'disabled' : `priority ${priority}, ${hashed(checksum.slice(0, 16))}`,
    ]);
}

function lineEntries(file: string, data: Buffer): [string, string][] {
  const lines = byteLines(data, file)
    .map((line) => toText(line).trim())
    .filter((line) => line && !line.startsWith('#'));
  const found = new Map<string, string>();
  for (const line of lines) {
    const fields = line.split(file === 'seusers' ? ':' : /\s+/);
    const value = file === 'seusers' ? fields.splice(1).join(':') : (fields.pop() ?? '');
    const name =
      (file === 'file_contexts.subs' ? 'alias ' : file === 'seusers' ? 'login ' : '') + fields.join(' ');
    // Every line counts, so that a repeated name cannot hide one.
    found.set(name, found.has(name) ? `${found.get(name)}, ${value}` : value);
  }
  return [...found];
}

function known(entries: Record<string, string | number | boolean | null>): Values | undefined {
  const given = Object.entries(entries).flatMap(([name, value]): [string, string][] =>
    value === null ? [] : [[name, typeof value === 'boolean' ? onOff(value) : String(value)]],
  );
  return given.length > 0 ? new Map(given) : undefined;
}

/** The files that a set of states name. */
interface Files {
  policies: Map<string, PolicyDigest>;
  small: Map<string, Buffer>;
  stored: Set<string>;
}

function fileValues(digests: Record<string, string> | null, { small, stored }: Files): Values | undefined {
  const entries = Object.entries(digests ?? {});
  if (entries.some(([name, digest]) => ITEMIZED.includes(name) && !stored.has(digest))) return undefined;
  return once('files', digests, () =>
    entries.flatMap(([name, digest]): [string, string][] => {
      const data = ITEMIZED.includes(name) && small.get(digest);
      return data ? lineEntries(name, data) : [[name, hashed(digest)]];
    }),
  );
}

function profileOf(state: State, files: Files): Profile {
  const notes: string[] = [];
  const factsOf = (digest: string | null, which: string): PolicyFacts | null => {
    if (!digest) return null;
    const described = files.policies.get(digest);
    if (described && 'fingerprint' in described) return described;
    notes.push(
      `The ${which} cannot be read (${described?.refused ?? 'the file is not stored'}), so only its hash is known.`,
    );
    return null;
  };
  const [loaded, onDisk] = [
    factsOf(state.loadedPolicy, 'loaded policy'),
    factsOf(state.diskPolicy, 'policy on disk'),
  ];
  if (!state.loadedPolicy && state.diskPolicy)
    notes.push('The loaded policy is unknown, so the one on disk was compared.');
  const inForce = state.loadedPolicy ? loaded : onDisk;
  // The hash of the kernel's copy changes with every boolean, so the file's is the better to fall back on.
  const fallback = (onDisk ? null : state.diskPolicy) ?? state.loadedPolicy;
  const each = (names: string[] | undefined | null, value: string): Values | undefined =>
    once(value, names, (all) => all.map((name): [string, string] => [name, value]));

  const values: Profile['values'] = {
    mode: known({ running: state.mode }),
    policy: known({ policy: inForce?.fingerprint ?? (fallback && hashed(fallback)) }),
    boolean: once('switches', state.booleans, switches),
    'persistent-boolean': once('switches', onDisk?.booleans ?? state.persistentBooleans, switches),
    setting: known({
      'configured mode': state.configuredMode,
      'policy name': state.policyName,
      'policy version': state.policyVersion,
      checkreqprot: state.checkreqprot,
      deny_unknown: state.denyUnknown,
    }),
    capability: once('switches', state.capabilities, switches),
    'permissive-domain': each(inForce?.permissiveTypes, 'permissive'),
    module: once('modules', state.modules, moduleEntries),
    login: fileValues(state.loginFiles, files),
    'kernel-argument': once('arguments', state.kernelArguments, Object.entries),
    lsm: each(state.lsms, 'active'),
    'file-contexts': fileValues(state.contextFiles, files),
  };
  return { state, values, loaded, onDisk, notes };
}

/** By the keys of `states`. */
export async function profilesOf(
  db: Connection,
  policies: Policies,
  states: ReadonlyMap<string, State>,
): Promise<Map<string, Profile>> {
  const all = [...states.values()];
  const itemized = all.flatMap(({ contextFiles, loginFiles }) =>
    ITEMIZED.flatMap((name) => contextFiles?.[name] ?? loginFiles?.[name] ?? []),
  );
  const small = await readBlobs(db, itemized, MAX_ITEMIZED_BYTES);
  const files = {
    policies: await policies.describe(
      all.flatMap(({ loadedPolicy, diskPolicy }) => [loadedPolicy ?? [], diskPolicy ?? []].flat()),
    ),
    small,
    stored: new Set([
      ...small.keys(),
      ...(await storedDigests(
        db,
        itemized.filter((digest) => !small.has(digest)),
      )),
    ]),
  };
  return new Map(Array.from(states, ([key, state]) => [key, profileOf(state, files)]));
}
