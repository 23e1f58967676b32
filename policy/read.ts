// Reads a kernel policy: `policy.NN` on disk, or /sys/fs/selinux/policy.
import { Cursor } from './cursor.ts';
import { NO_IDS } from './id-set.ts';
import { MAX_POLICY_BYTES, PolicyError } from './limits.ts';
import type { IdSet, Policy } from './model.ts';
import { readLabelings } from './read/labelings.ts';
import { checkExpansion, readRules } from './read/rules.ts';
import { readSymbols, readTypeAttributes } from './read/symbols.ts';
import { readNameTransitions, readRangeTransitions, readRoleRules } from './read/transitions.ts';
import { NEWEST_VERSION, OLDEST_VERSION, SINCE } from './read/versions.ts';

export { MAX_POLICY_BYTES, PolicyError };

const POLICY_MAGIC = 0xf97cff8c;
const MODULE_MAGICS = [0xf97cff8d, 0xf97cff8f];
const SYMBOL_TABLES = 8;
const [MLS_FLAG, REJECT_UNKNOWN_FLAG, ALLOW_UNKNOWN_FLAG] = [1, 2, 4];

/** By bit, under the names that selinuxfs gives them. */
const CAPABILITIES = [
  'network_peer_controls',
  'open_perms',
  'extended_socket_class',
  'always_check_network',
  'cgroup_seclabel',
  'nnp_nosuid_transition',
  'genfs_seclabel_symlinks',
  'ioctl_skip_cloexec',
  'userspace_initial_context',
  'netlink_xperm',
  'netif_wildcard',
  'genfs_seclabel_wildcard',
  'functionfs_seclabel',
  'memfd_class',
];

function readHeader(cursor: Cursor): Pick<Policy, 'version' | 'mls' | 'handleUnknown'> {
  if (cursor.remaining === 0) throw new PolicyError('the policy is empty');
  const magic = cursor.u32();
  if (MODULE_MAGICS.includes(magic))
    throw new PolicyError('this is a policy module, not a whole policy such as policy.33');
  if (magic !== POLICY_MAGIC) throw new PolicyError('this is not a binary SELinux policy');
  const platform = cursor.name();
  if (platform !== 'SE Linux') throw new PolicyError(`this is a policy for ${platform}, not for Linux`);

  const version = (cursor.version = cursor.u32());
  if (version < OLDEST_VERSION || version > NEWEST_VERSION) {
    throw new PolicyError(
      `the policy has format version ${version}; versions ${OLDEST_VERSION} to ${NEWEST_VERSION} can be read`,
    );
  }
  const [flags, symbolTables, labelingTables] = [cursor.u32(), cursor.u32(), cursor.u32()];
  if (symbolTables !== SYMBOL_TABLES || labelingTables !== (version >= SINCE.infiniband ? 9 : 7))
    throw cursor.damaged(`a number of tables that does not fit version ${version}`);
  const handleUnknown =
    flags & REJECT_UNKNOWN_FLAG ? 'reject' : flags & ALLOW_UNKNOWN_FLAG ? 'allow' : 'deny';
  return { version, mls: Boolean(flags & MLS_FLAG), handleUnknown };
}

/** Unlike every other bitmap, these number their types from 1. */
function readFlaggedTypes(cursor: Cursor): IdSet {
  return cursor
    .bitmap()
    .filter((value) => value > 0)
    .map((value) => value - 1);
}

/** Throws a PolicyError for a file that is truncated, damaged, of an unknown version or past a limit. */
export function readPolicy(bytes: Uint8Array): Policy {
  if (bytes.length > MAX_POLICY_BYTES)
    throw new PolicyError(`the policy is larger than ${MAX_POLICY_BYTES >> 20} MiB`);
  const cursor = new Cursor(bytes);
  const header = readHeader(cursor);
  const capabilities = Array.from(cursor.bitmap(), (bit) => CAPABILITIES[bit] ?? `capability_${bit}`).sort();
  const permissive = readFlaggedTypes(cursor);
  const neveraudit = header.version >= SINCE.neveraudit ? readFlaggedTypes(cursor) : NO_IDS;
  const symbols = readSymbols(cursor);
  const policy: Policy = {
    ...header,
    capabilities,
    permissive,
    neveraudit,
    ...symbols,
    ...readRules(cursor, symbols),
    ...readRoleRules(cursor, symbols),
    nameTransitions: readNameTransitions(cursor, symbols),
    ...readLabelings(cursor, symbols),
    rangeTransitions: readRangeTransitions(cursor, symbols),
  };
  readTypeAttributes(cursor, policy.types);
  checkExpansion(policy);
  return policy;
}
