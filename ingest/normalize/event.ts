import { parseContext } from '../../schema/context.ts';
import { eventId } from '../../schema/event-id.ts';
import type { Access, AuditEvent, Change, EventKey, Process } from '../../schema/event.ts';
import { toText } from '../../schema/text.ts';
import { integer, parseFields, untrusted, type Fields } from '../parse/fields.ts';
import type { AuditRecord } from '../parse/record.ts';

const AVC = /avc: +(denied|granted) +\{([^}]*)\}/;

function accessOf(body: string, fields: Fields): Access | null {
  const [, verdict, perms = ''] = AVC.exec(body) ?? [];
  if (!verdict) return null;
  const context = (name: string): Access['source'] => {
    const raw = fields.get(name);
    return raw ? parseContext(toText(raw)) : null;
  };
  return {
    lsm: 'selinux',
    verdict: verdict === 'denied' ? 'denied' : 'granted',
    permissive: fields.has('permissive') ? fields.get('permissive') === '1' : null,
    perms: toText(perms).trim().split(/ +/),
    tclass: fields.get('tclass') ?? null,
    source: context('scontext'),
    target: context('tcontext'),
    pid: integer(fields.get('pid')),
    comm: untrusted(fields.get('comm')),
    path: untrusted(fields.get('path')),
    name: untrusted(fields.get('name')),
    port: integer(fields.get('dest') ?? fields.get('src')),
    resolvedPath: null,
    details: {},
  };
}

function processOf(fields: Fields, names: Fields): Process {
  const number = (name: string): number | null => integer(fields.get(name));
  const subj = fields.get('subj');
  return {
    pid: number('pid'),
    ppid: number('ppid'),
    uid: number('uid'),
    gid: number('gid'),
    euid: number('euid'),
    auid: number('auid'),
    ses: number('ses'),
    user: untrusted(names.get('UID')),
    loginUser: number('auid') === null ? null : untrusted(names.get('AUID')),
    tty: null,
    comm: untrusted(fields.get('comm')),
    exe: untrusted(fields.get('exe')),
    cwd: null,
    title: null,
    argv: null,
    contexts: subj ? { selinux: toText(subj) } : {},
  };
}

function changeOf(type: string, fields: Fields): Change | null {
  const lsm = fields.get('lsm') ?? 'selinux';
  const base = { lsm, notice: type.startsWith('USER_'), name: null, value: null, previous: null };
  const flag = (name: string, on: string, off: string): string | null =>
    fields.has(name) ? (fields.get(name) === '1' ? on : off) : null;
  if (type.endsWith('MAC_STATUS')) {
    const value = flag('enforcing', 'enforcing', 'permissive');
    return { ...base, kind: 'mode', value, previous: flag('old_enforcing', 'enforcing', 'permissive') };
  }
  if (type.endsWith('MAC_POLICY_LOAD'))
    return { ...base, kind: 'policy-load', value: fields.get('seqno') ?? null };
  if (type !== 'MAC_CONFIG_CHANGE') return null;
  const name = fields.get('bool') ?? null;
  return {
    ...base,
    kind: 'boolean',
    name,
    value: flag('val', 'on', 'off'),
    previous: flag('old_val', 'on', 'off'),
  };
}

/** Gives meaning to the records of one event. */
export function normalize(key: EventKey, records: readonly AuditRecord[]): AuditEvent {
  const event: AuditEvent = {
    id: eventId(key),
    host: key.host,
    time: key.time,
    serial: key.serial,
    variant: key.variant,
    types: [],
    accesses: [],
    process: null,
    syscall: null,
    paths: [],
    sockaddr: null,
    keys: [],
    changes: [],
    errors: [],
    gap: null,
    origin: null,
    warnings: [],
    decoded: '',
    raw: toText(records.map((record) => record.raw).join('\n')),
  };
  for (const { type, body, enrichment, warning } of records) {
    if (!event.types.includes(type)) event.types.push(type);
    if (warning) event.warnings.push(warning);
    const fields = parseFields(body);
    const access = type === 'AVC' || type === 'USER_AVC' ? accessOf(body, fields) : null;
    if (access) event.accesses.push(access);
    const change = changeOf(type, fields);
    if (change) event.changes.push(change);
    if (type === 'SYSCALL' || (!event.process && (fields.has('pid') || fields.has('auid')))) {
      event.process = processOf(fields, parseFields(enrichment));
    }
  }
  return event;
}
