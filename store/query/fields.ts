/** `denials` searches access decisions; `events` searches whole events of every type. */
export type Scope = 'denials' | 'events';

export interface Field {
  kind: 'text' | 'list' | 'number' | 'flag';
  about: string;
  /** The SQL expression. An absent value is '' or -1. */
  column: string;
  /** Of the access decision, so an event matches when any of its decisions does. */
  ofAccess?: true;
  /** Where else to look: always, or only when searching events. */
  also?: Source[];
  alsoInEvents?: Source[];
  /** For a number that has a name: the column that holds the name. */
  named?: string;
  /** The only values that it can have. */
  values?: readonly string[];
  upperCase?: true;
}

export type Source = Pick<Field, 'kind' | 'column'>;

export const text = (column: string): Source => ({ kind: 'text', column });
export const list = (column: string): Source => ({ kind: 'list', column });
export const number = (column: string): Source => ({ kind: 'number', column });
const flag = (column: string): Source => ({ kind: 'flag', column });
const access = (source: Source, about: string): Field => ({ ...source, about, ofAccess: true });
const contextPart = (column: string, pattern: string): Source => text(`extract(${column}, '${pattern}')`);

const KNOWN =
  "(signature IN (SELECT key FROM documents FINAL WHERE kind = 'known-signature' AND NOT deleted))";
const USER = '^([^:]+):[^:]+:';
const ROLE = '^[^:]+:([^:]+):';
const RANGE = '^[^:]+:[^:]+:[^:]+:(.*)';
const CHANGES = ['mode', 'policy-load', 'boolean', 'config', 'role', 'relabel', 'audit', 'system'];

export const FIELDS: ReadonlyMap<string, Field> = new Map(
  Object.entries<Field>({
    host: { ...text('host'), about: 'Host name; "unknown" when the log names none' },
    type: { ...list('types'), about: 'Record type: AVC, USER_AVC, MAC_STATUS, DAMAGED, …', upperCase: true },
    serial: { ...number('serial'), about: 'Audit serial number' },
    stype: access(text('stype'), 'Source type, or AppArmor profile'),
    ttype: access(text('ttype'), 'Target type'),
    tclass: access(text('tclass'), 'Target class'),
    perm: access(list('perms'), 'Permission'),
    signature: access(text('signature'), 'Source type, target type, class and permissions together'),
    known: access(flag(KNOWN), 'true when an analyst has marked the signature as known'),
    permissive: access(flag('permissive'), 'true when the denied access went ahead'),
    verdict: { ...access(text('verdict'), 'denied or granted'), values: ['denied', 'granted'] },
    lsm: access(text('lsm'), 'selinux, apparmor, smack, …'),
    scontext: { ...access(text('scontext'), 'Whole source context'), also: [text('sunlabeled')] },
    tcontext: { ...access(text('tcontext'), 'Whole target context'), also: [text('tunlabeled')] },
    suser: access(contextPart('scontext', USER), 'Source SELinux user'),
    srole: access(contextPart('scontext', ROLE), 'Source role'),
    srange: access(contextPart('scontext', RANGE), 'Source MLS range'),
    tuser: access(contextPart('tcontext', USER), 'Target SELinux user'),
    trole: access(contextPart('tcontext', ROLE), 'Target role'),
    trange: access(contextPart('tcontext', RANGE), 'Target MLS range'),
    path: {
      ...access(text('path'), 'Path in the decision; for events, in PATH too'),
      alsoInEvents: [list('paths')],
    },
    name: access(text('name'), 'Last component of the path, where the kernel logged only that'),
    file: {
      ...access(text('path'), 'Path or name in the decision, or the path by which the call reached it'),
      also: [text('name'), text('resolved')],
      alsoInEvents: [list('paths')],
    },
    port: { ...access(number('port'), 'Network port'), alsoInEvents: [number('socket_port')] },
    address: { ...text('address'), about: 'Socket address of the system call' },
    comm: {
      ...access(text('access_comm'), 'Command name'),
      alsoInEvents: [text('comm')],
    },
    pid: {
      ...access(number('access_pid'), 'Process id'),
      alsoInEvents: [number('pid')],
    },
    ppid: { ...number('ppid'), about: 'Parent process id' },
    exe: { ...text('exe'), about: 'Executable' },
    cmd: { ...text('cmd'), about: 'Command line' },
    cwd: { ...text('cwd'), about: 'Working directory' },
    obj: { ...list('objects'), about: 'Label in a PATH record' },
    subj: { ...text('subj'), about: 'Label of the process' },
    uid: { ...number('uid'), about: 'User, by number or name', named: 'user' },
    auid: { ...number('auid'), about: 'Login user, by number or name, or unset', named: 'login' },
    ses: { ...number('ses'), about: 'Login session' },
    syscall: { ...text('syscall'), about: 'System call name' },
    errno: { ...text('errno'), about: 'Error name, such as EACCES', upperCase: true },
    success: { ...flag('success'), about: 'Whether the system call succeeded' },
    key: { ...list('keys'), about: 'Audit rule key' },
    change: { ...list('changes'), about: 'Kind of state change', values: CHANGES },
    gap: { ...text('gap'), about: 'Reason for a gap in collection; gap:* finds all' },
    live: { ...flag('live'), about: 'true from a collector, false when imported' },
  }),
);

/** What people who know ausearch or a SIEM type instead. Used only for suggestions. */
export const OTHER_SPELLINGS: Readonly<Record<string, string>> = {
  node: 'host',
  hostname: 'host',
  domain: 'stype',
  source: 'stype',
  target: 'ttype',
  class: 'tclass',
  permission: 'perm',
  user: 'uid',
  command: 'comm',
  profile: 'stype',
  dest: 'port',
};
