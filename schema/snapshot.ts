// A host's SELinux state, and a report of mislabeled files. Both travel as JSON in a batch's attachments.
import { createHash } from 'node:crypto';
import { InputError } from './errors.ts';
import { keyFault } from './event-id.ts';
import type { Attachment } from './event.ts';
import type { Mode } from './mode.ts';

export interface Module {
  name: string;
  priority: number;
  /** SHA-256 of its CIL as the module store holds it. */
  checksum: string;
  disabled: boolean;
}

/** Null means that it could not be read. Nothing here names the host, so equal hosts have equal states. */
export interface State {
  os: string | null;
  mode: Mode | null;
  configuredMode: Mode | null;
  /** Those that bear on SELinux or audit. */
  kernelArguments: Record<string, string> | null;
  lsms: string[] | null;
  policyName: string | null;
  policyVersion: number | null;
  capabilities: Record<string, boolean> | null;
  checkreqprot: boolean | null;
  denyUnknown: boolean | null;
  booleans: Record<string, boolean> | null;
  /** Only those set and not yet committed. */
  pendingBooleans: Record<string, boolean> | null;
  /** Those set with `setsebool -P`. The policy on disk holds all the persistent values. */
  persistentBooleans: Record<string, boolean> | null;
  modules: Module[] | null;
  /** Those added with `semanage permissive`. The policy holds them all. */
  permissiveDomains: string[] | null;
  /** SHA-256 digests, which name the stored files. */
  loadedPolicy: string | null;
  diskPolicy: string | null;
  /** As `selabel_digest` computes it, over the text files. */
  fileContextsDigest: string | null;
  contextFiles: Record<string, string> | null;
  loginFiles: Record<string, string> | null;
}

export interface Snapshot {
  format: 1;
  host: string;
  time: number;
  machineId: string | null;
  bootId: string | null;
  kernel: string | null;
  commandLine: string | null;
  /** For grouping hosts. */
  labels: Record<string, string>;
  /** What could not be read, and why. */
  problems: string[];
  state: State;
}

export interface LabelReport {
  format: 1;
  host: string;
  time: number;
  /** What was checked: earlier findings under these paths are replaced. */
  paths: string[];
  /** How many were found. Only the first MAX_REPORTED_FILES are listed. */
  total: number;
  files: { path: string; actual: string | null; expected: string }[];
}

export const MAX_REPORTED_FILES = 1000;
const MAX_JSON_BYTES = 4 << 20;

export const sha256 = (data: Buffer | string): string => createHash('sha256').update(data).digest('hex');

type Check = (value: unknown) => boolean;
type Checks<Shape> = Record<keyof Shape, Check>;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const text: Check = (value) => typeof value === 'string' && value.length <= 32_768;
const flag: Check = (value) => typeof value === 'boolean';
const digest: Check = (value) => typeof value === 'string' && /^[\da-f]{64}$/.test(value);
const mode: Check = (value) => value === 'enforcing' || value === 'permissive' || value === 'disabled';
const orNull =
  (check: Check): Check =>
  (value) =>
    value === null || check(value);
const listOf =
  (check: Check, most = 10_000): Check =>
  (value) =>
    Array.isArray(value) && value.length <= most && value.every(check);
const mapOf =
  (check: Check, most?: number): Check =>
  (value) =>
    isObject(value) && Object.keys(value).every(text) && listOf(check, most)(Object.values(value));
const shaped =
  (checks: Record<string, Check>): Check =>
  (value) =>
    isObject(value) && Object.entries(checks).every(([name, check]) => check(value[name]));

const STATE: Checks<State> = {
  os: text,
  mode,
  configuredMode: mode,
  kernelArguments: mapOf(text),
  lsms: listOf(text),
  policyName: text,
  policyVersion: Number.isSafeInteger,
  capabilities: mapOf(flag),
  checkreqprot: flag,
  denyUnknown: flag,
  booleans: mapOf(flag),
  pendingBooleans: mapOf(flag),
  persistentBooleans: mapOf(flag),
  modules: listOf(shaped({ name: text, priority: Number.isSafeInteger, checksum: digest, disabled: flag })),
  permissiveDomains: listOf(text),
  loadedPolicy: digest,
  diskPolicy: digest,
  fileContextsDigest: text,
  contextFiles: mapOf(digest, 16),
  loginFiles: mapOf(digest, 1000),
};

export const UNKNOWN_STATE = Object.fromEntries(Object.keys(STATE).map((name) => [name, null])) as Record<
  keyof State,
  null
>;

const COMMON = { format: (value: unknown) => value === 1, host: text, time: Number.isSafeInteger };

const SNAPSHOT: Checks<Snapshot> = {
  ...COMMON,
  machineId: orNull(text),
  bootId: orNull(text),
  kernel: orNull(text),
  commandLine: orNull(text),
  labels: mapOf(text, 64),
  problems: listOf(text, 100),
  state: shaped(Object.fromEntries(Object.entries(STATE).map(([name, check]) => [name, orNull(check)]))),
};

const LABEL_REPORT: Checks<LabelReport> = {
  ...COMMON,
  paths: listOf(text),
  total: Number.isSafeInteger,
  files: listOf(shaped({ path: text, actual: orNull(text), expected: text }), MAX_REPORTED_FILES),
};

function decode<Shape extends Snapshot | LabelReport>(
  { kind, host, data }: Attachment,
  checks: Checks<Shape>,
): Shape {
  const refused = (why: string): InputError =>
    new InputError(`the ${kind} attachment of ${host} is refused: ${why}`);
  if (data.length > MAX_JSON_BYTES) throw refused(`it is larger than ${MAX_JSON_BYTES >> 20} MiB`);
  let value: unknown;
  try {
    value = JSON.parse(data.toString());
  } catch {
    throw refused('it is not JSON');
  }
  if (!isObject(value)) throw refused('it is not an object');
  for (const [name, check] of Object.entries<Check>(checks))
    if (!check(value[name])) throw refused(`its ${name} is not one that this version reads`);
  const body = Object.fromEntries(Object.keys(checks).map((name) => [name, value[name]])) as unknown as Shape;
  // The attachment's host is the one that the sender's token was checked against.
  const fault =
    body.host === host
      ? keyFault({ host, time: body.time, serial: null, variant: '' })
      : 'it names another host';
  if (fault) throw refused(fault);
  return body;
}

export const decodeSnapshot = (attachment: Attachment): Snapshot => decode<Snapshot>(attachment, SNAPSHOT);
export const decodeLabelReport = (attachment: Attachment): LabelReport =>
  decode<LabelReport>(attachment, LABEL_REPORT);

export function attachmentOf(body: Snapshot | LabelReport): Attachment {
  const kind = 'state' in body ? 'snapshot' : 'labels';
  return { kind, host: body.host, name: String(body.time), data: Buffer.from(JSON.stringify(body)) };
}
