// A process's or object's labels by LSM, however the record spells them.
import { toText, type ByteString } from '../../schema/text.ts';
import { hexBytes, ListedFields, unquoted } from '../parse/fields.ts';

const SELINUX = /^[^:\s]+:[^:\s]+:[^:\s]+/;
/** What SELinux prints before a policy is loaded. */
const INITIAL_SIDS = new Set(['kernel', 'unlabeled']);
const SMACK_LABELS = new Set(['_', '^', '*', '@', 'System', 'User']);
const COMPOUND = /^(?:selinux|smack|apparmor|[a-z_]{1,32})\0/;

/** `lsm\0value\0…`, with or without the last NUL. */
export function parseCompound(bytes: ByteString): Record<string, string> | null {
  if (!COMPOUND.test(bytes)) return null;
  const parts = bytes.split('\0');
  const labels: [string, string][] = [];
  for (let at = 0; at + 1 < parts.length; at += 2) {
    const [lsm = '', value = ''] = parts.slice(at, at + 2);
    if (lsm && value) labels.push([toText(lsm), toText(value.replace(/\n$/, ''))]);
  }
  return Object.fromEntries(labels);
}

/** From `subj=` or `obj=`, which does not say whose label it is. */
export function labelsOf(value: ByteString | undefined): Record<string, string> {
  if (value === undefined || value === '?' || value === '' || value === '(null)') return {};
  const label = unquoted(value);
  if (SELINUX.test(label) && !label.includes('\0')) return { selinux: toText(label) };
  const compound = parseCompound(label) ?? parseCompound(hexBytes(label.toUpperCase()) ?? '');
  if (compound) return compound;
  if (INITIAL_SIDS.has(label)) return { selinux: label };
  // Some kernels put "=" before AppArmor's label.
  return SMACK_LABELS.has(label) ? { smack: label } : { apparmor: toText(label.replace(/^=/, '')) };
}

/** From `subj_selinux=… subj_apparmor=…`, whatever the record's number. */
export function stackedLabels(body: ByteString, prefix: 'subj_' | 'obj_'): Record<string, string> {
  const { names, values } = new ListedFields(body, false);
  return Object.fromEntries(
    names.flatMap((name, at) => {
      const value = unquoted(values[at] ?? '');
      const label =
        name.startsWith(prefix) &&
        !/^(uid|gid|user|role|type|sen|clr|lev_\w+)$/.test(name.slice(prefix.length));
      return label && value !== '?' && value !== ''
        ? [[name.slice(prefix.length), toText(value.replace(/^=/, ''))]]
        : [];
    }),
  );
}
