// Records that report a change of security state, or an error of SELinux's own.
import { parseContext, type Context } from '../../schema/context.ts';
import type { Change, SelinuxError } from '../../schema/event.ts';
import { toText, type ByteString } from '../../schema/text.ts';
import { ListedFields, type Fields } from '../parse/fields.ts';

type Reader = (fields: Fields, text: ByteString) => (Partial<Change> & Pick<Change, 'kind'>) | null;

function flag(fields: Fields, name: string, on: string, off: string): string | null {
  const value = fields.get(name);
  return value === '1' || value === 'yes' ? on : value === '0' || value === 'no' ? off : null;
}

const mode = (fields: Fields, name: string): string | null => flag(fields, name, 'enforcing', 'permissive');
const failed = (fields: Fields): boolean => /^(0|no|failed)/.test(fields.get('res') ?? '');
const lsmOf = (fields: Fields): string => fields.text('lsm') ?? 'selinux';

/** Both wordings of libselinux, behind any prefix. */
const notice: Reader = (_fields, text) => {
  const [, enforcing] =
    /^[^{}="]{0,64}?(?:received setenforce notice \(|op=setenforce lsm=selinux )enforcing=([01]|yes|no)/.exec(
      text,
    ) ?? [];
  if (enforcing)
    return {
      kind: 'mode',
      lsm: 'selinux',
      notice: true,
      value: /1|yes/.test(enforcing) ? 'enforcing' : 'permissive',
    };
  const [, seqno] =
    /^[^{}="]{0,64}?(?:received policyload notice \(|op=load_policy lsm=selinux )seqno=(\d+)/.exec(text) ??
    [];
  return seqno ? { kind: 'policy-load', lsm: 'selinux', notice: true, value: seqno } : null;
};

const status: Reader = (fields) => {
  const disabled = fields.get('enabled') === '0' || fields.get('selinux') === '0';
  const value = disabled && lsmOf(fields) === 'selinux' ? 'disabled' : mode(fields, 'enforcing');
  return value ? { kind: 'mode', lsm: lsmOf(fields), value, previous: mode(fields, 'old_enforcing') } : null;
};

const auditConfig: Reader = (fields, text) => {
  if (failed(fields)) return null;
  const enabled = fields.text('audit_enabled');
  if (enabled) return { kind: 'audit', name: 'enabled', value: enabled, previous: fields.text('old') };
  const [, op] = /(?:^| )op="?(add|remove)[ _]rule/.exec(text) ?? [];
  return op ? { kind: 'audit', name: 'rule', value: op === 'add' ? 'added' : 'removed' } : null;
};

const semanage: Reader = (fields) => ({
  kind: 'config',
  lsm: 'selinux',
  name: [fields.text('resrc'), fields.text('op')].filter(Boolean).join(' ') || null,
  value:
    fields.untrusted('tglob') ??
    fields.untrusted('sglob') ??
    fields.text('lport') ??
    fields.text('laddr') ??
    fields.text('netif'),
});

const role: Reader = (fields) =>
  failed(fields)
    ? null
    : {
        kind: 'role',
        lsm: 'selinux',
        value: fields.text('new-context') ?? fields.text('selected-context'),
        previous: fields.text('old-context') ?? fields.text('default-context'),
      };

const daemon =
  (value: string): Reader =>
  () => ({ kind: 'audit', name: 'daemon', value });

const READERS = new Map<string, Reader>([
  ['MAC_STATUS', status],
  ['MAC_POLICY_LOAD', (fields) => (failed(fields) ? null : { kind: 'policy-load', lsm: lsmOf(fields) })],
  [
    'MAC_CONFIG_CHANGE',
    (fields) => ({
      kind: 'boolean',
      lsm: 'selinux',
      name: fields.text('bool'),
      value: flag(fields, 'val', 'on', 'off'),
      previous: flag(fields, 'old_val', 'on', 'off'),
    }),
  ],
  ['USER_MAC_STATUS', notice],
  ['USER_MAC_POLICY_LOAD', notice],
  ['USER_AVC', notice],
  ['USER_SELINUX_ERR', notice],
  ['USER_MAC_CONFIG_CHANGE', semanage],
  ['USER_ROLE_CHANGE', role],
  [
    'FS_RELABEL',
    (fields) => ({ kind: 'relabel', lsm: 'selinux', value: failed(fields) ? 'failed' : 'success' }),
  ],
  ['CONFIG_CHANGE', auditConfig],
  ['DAEMON_START', daemon('started')],
  ['DAEMON_END', daemon('stopped')],
  ['DAEMON_ABORT', daemon('stopped')],
  ['SYSTEM_BOOT', () => ({ kind: 'system', value: 'boot' })],
  ['SYSTEM_SHUTDOWN', () => ({ kind: 'system', value: 'shutdown' })],
]);

/** `text` is a user message's own text, or else the record's body. */
export function changeOf(type: string, text: ByteString, interpreted: boolean): Change | null {
  const change = READERS.get(type)?.(new ListedFields(text, interpreted), text);
  if (!change) return null;
  const { kind, lsm = null, notice = false, name = null, value = null, previous = null } = change;
  return { kind, lsm, notice, name, value, previous };
}

export function errorOf(text: ByteString, interpreted: boolean): SelinuxError {
  const fields = new ListedFields(text, interpreted);
  const context = (name: string, other: string): Context | null => {
    const raw = fields.text(name) ?? fields.text(other);
    return raw ? parseContext(raw) : null;
  };
  const [, oldOp, oldContext] = /^(security_\w+): +(?:invalid context (\S+))?/.exec(text) ?? [];
  return {
    op: fields.text('op') ?? oldOp ?? null,
    invalidContext:
      (fields.untrusted('invalid_context') ?? (oldContext && toText(oldContext)))?.replace(/\0$/, '') ?? null,
    source: context('scontext', 'oldcontext'),
    target: context('tcontext', 'newcontext'),
    tclass: fields.text('tclass'),
    text: toText(text),
  };
}
