import { parseContext, type Context } from '../../schema/context.ts';
import type { Access } from '../../schema/event.ts';
import { toText, type ByteString } from '../../schema/text.ts';
import { ListedFields, type Fields } from '../parse/fields.ts';
import { capabilityName, ioctlName } from '../tables/names.ts';
import { withoutCommandLine } from './command-line.ts';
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

/** Only a range can hold a space, so one before it is a slip in a paste: a stray space, or one for a colon. */
function mended(context: ByteString): ByteString {
  if (!context.includes(' ')) return context;
  const parts = context.split(':');
  if (parts.length < 3) return context.replace(' ', ':');
  return parts.map((part, at) => (at < 3 ? part.replaceAll(' ', '') : part)).join(':');
}

function contextOf(fields: Fields, name: string, rawName: string): Context | null {
  const value = fields.get(name);
  if (!value || value === '?') return null;
  const shown = parseContext(
    value.includes('\0') || !value.includes(':')
      ? (labelsOf(value).selinux ?? toText(value))
      : toText(mended(value)),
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

/** Where the contexts start. An object's name can imitate them, so they are the last ones. */
function startOfContexts(text: ByteString): number {
  const start = text.lastIndexOf(' scontext=');
  // Some tools sort the fields by name, and then all are read together.
  return start >= 0 && text.indexOf(' tclass=', start) > text.indexOf(' tcontext=', start) ? start : 0;
}

/** `text` starts at `avc:`. */
export function selinuxAccess(
  text: ByteString,
  interpreted: boolean,
  warn: (words: string) => void,
): Access | null {
  const [head, verdict, perms = ''] = HEAD.exec(text) ?? [];
  if (!head) return null;
  const [known, caller] = withoutCommandLine(text);
  const rest = ' ' + known.slice(head.length);
  const start = startOfContexts(rest);
  // The kernel leaves two spaces after a capability.
  const end = rest.charCodeAt(start - 1) === 32 ? start - 1 : start;
  const object = new ListedFields(start ? rest.slice(0, end) : rest, interpreted, 'AVC');
  const decision = start ? new ListedFields(rest.slice(start), false) : object;
  const details = detailsOf(object, OWN_PLACE);
  if (caller.cmdline !== undefined) {
    Object.assign(details, caller);
    if (!decision.get('tclass')) warn('libselinux cut this message short, and its contexts are missing');
  }
  if (start && decision.names.length > 4) Object.assign(details, detailsOf(decision, OWN_PLACE));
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
