import { parseContext, type Context } from '../../schema/context.ts';
import type { Access } from '../../schema/event.ts';
import { toText, type ByteString } from '../../schema/text.ts';
import { ListedFields, type Fields } from '../parse/fields.ts';
import { capabilityName, ioctlName } from '../tables/names.ts';
import { labelsOf } from './labels.ts';

const HEAD = /^[^{}="]{0,64}?\b(denied|granted) +(?:\{([^}]*)\}|null)(?: +for\b)? */;
const OWN_PLACE = new Set([
  'pid',
  'comm',
  'path',
  'name',
  'scontext',
  'tcontext',
  'tclass',
  'permissive',
  'srawcon',
  'trawcon',
]);
const UNTRUSTED = new Set(['dev', 'ocomm', 'kmod', 'key_desc', 'exe']);
const PORTS = ['dest', 'src', 'lport', 'fport'];
/** libselinux cuts its message here. */
const MESSAGE_LIMIT = 1023;

function contextOf(fields: Fields, name: string, rawName: string): Context | null {
  const value = fields.get(name);
  if (!value || value === '?') return null;
  const shown = parseContext(
    value.includes('\0') || !value.includes(':') ? (labelsOf(value).selinux ?? toText(value)) : toText(value),
  );
  const real = fields.untrusted(rawName);
  return real ? { ...parseContext(real.replace(/\0$/, '')), unlabeled: shown.raw } : shown;
}

/** Numbers get their names, so that a record reads the same whether or not ausearch interpreted it. */
export function detailOf(fields: Fields, name: string): string | null {
  if (UNTRUSTED.has(name))
    return name === 'dev' && !fields.get(name)?.startsWith('"') && (fields.get(name)?.length ?? 0) < 6
      ? fields.text(name)
      : fields.untrusted(name);
  const text = fields.text(name);
  if (name === 'capability' || name === 'ioctlcmd') {
    const number = name === 'ioctlcmd' ? parseInt(text ?? '', 16) : Number(text);
    const known =
      /^(0x)?[\da-f]+$/.test(text ?? '') && (name === 'ioctlcmd' ? ioctlName : capabilityName)(number);
    return known || text;
  }
  return text;
}

export function detailsOf(fields: ListedFields, placed: ReadonlySet<string>): Record<string, string> {
  const details: Record<string, string> = {};
  for (const name of fields.names) {
    const value = placed.has(name) || name === '__proto__' ? null : detailOf(fields, name);
    if (value !== null) details[name] = value;
  }
  return details;
}

/** mcstrans translates a range into words, and those can have spaces. */
function withTranslatedRanges(text: ByteString): Fields {
  const spaced = /context=\S+ [^=]* t(?:context|class)=/.test(text);
  return new ListedFields(text, spaced);
}

/**
 * `text` starts at `avc:`. What stands between `for` and the contexts can be a caller's own words, so the
 * contexts are the last ones, and systemd's `cmdline` is cut out before any field is read.
 */
export function selinuxAccess(
  text: ByteString,
  interpreted: boolean,
  warn: (words: string) => void,
): Access | null {
  const [head, verdict, perms = ''] = HEAD.exec(text) ?? [];
  if (!head) return null;
  const rest = ' ' + text.slice(head.length);
  const command = rest.indexOf(' cmdline=');
  const inOrder = / scontext=.* tcontext=.* tclass=/s;
  let tail = rest.lastIndexOf(' scontext=');
  // Some tools sort the fields by name.
  if (
    command < 0 &&
    (tail < 0 ||
      rest.lastIndexOf(' tclass=') < tail ||
      (rest.indexOf(' ', rest.lastIndexOf(' tclass=') + 1) > 0 &&
        !inOrder.test(rest.slice(tail, tail + 4096))))
  )
    tail = 0;
  const cut = command >= 0 && (tail < command || isCut(text));
  if (cut) warn('libselinux cut this message short, and its contexts are missing');

  const object = new ListedFields(
    command >= 0 ? rest.slice(0, command) : tail ? rest.slice(0, tail) : rest,
    interpreted,
  );
  const after = cut ? '' : rest.slice(tail);
  const decision = tail ? withTranslatedRanges(after) : object;
  const details = detailsOf(object, OWN_PLACE);
  if (command >= 0) Object.assign(details, callerFields(rest.slice(command + 9, cut ? undefined : tail)));
  else if (tail && decision instanceof ListedFields && decision.names.length > 4)
    Object.assign(details, detailsOf(decision, OWN_PLACE));
  const permissive = decision.get('permissive');
  return {
    lsm: 'selinux',
    verdict: verdict === 'denied' ? 'denied' : 'granted',
    permissive: permissive?.startsWith('1') ? true : permissive?.startsWith('0') ? false : null,
    perms: toText(perms).split(' ').filter(Boolean),
    tclass: /^[\w-]+/.exec(decision.get('tclass') ?? '')?.[0] ?? null,
    source: contextOf(decision, 'scontext', 'srawcon'),
    target: contextOf(decision, 'tcontext', 'trawcon'),
    pid: object.integer('pid') ?? object.integer('spid'),
    comm: object.untrusted('comm'),
    path: object.untrusted('path'),
    name: object.untrusted('name'),
    port: portOf(object, perms),
    resolvedPath: null,
    details,
  };
}

function portOf(object: Fields, perms: string): number | null {
  for (const name of perms.includes('bind') ? ['src', 'lport'] : PORTS) {
    const port = object.integer(name);
    if (port !== null) return port;
  }
  return null;
}

/** At the limit, the last contexts in the text may be ones that the caller typed. */
function isCut(text: ByteString): boolean {
  const trailer = text.lastIndexOf(' exe=');
  return (trailer < 0 ? text.length : trailer) >= MESSAGE_LIMIT;
}

function callerFields(text: ByteString): Record<string, string> {
  const [, command = '', name] = /^"?(.*?)"?(?: function="?(\w*)"?)?$/s.exec(text.slice(0, 8192)) ?? [];
  return name ? { cmdline: toText(command), function: name } : { cmdline: toText(command) };
}
