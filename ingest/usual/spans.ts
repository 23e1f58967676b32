// The parts of usual records that recur. Each pattern admits only printable ASCII with no backslash.
import { parseContext } from '../../schema/context.ts';
import { interned, toText, type ByteString } from '../../schema/text.ts';
import { changeOf, errorOf } from '../normalize/changes.ts';
import { hexValues } from '../normalize/decode.ts';
import { labelsOf } from '../normalize/labels.ts';
import { exeInMessage, titleOf } from '../normalize/process.ts';
import { sockaddrOf } from '../normalize/sockaddr.ts';
import { hasDecision } from '../parse/cut-short.ts';
import { hexBytes, ListedFields, UNSET } from '../parse/fields.ts';
import { newRecord, type Usual } from '../parse/record.ts';
import { ARCHITECTURES, ioctlName } from '../tables/names.ts';
import { SpanCache } from '../../schema/span-cache.ts';

const UNTRUSTED = String.raw`"[!#-[\]-~]*"|(?:[0-9A-F][0-9A-F])+`;
const CONTEXT = String.raw`\w+:\w+:\w[\w:.,-]*`;
const LABEL = String.raw`\w[\w:.,-]*`;

/** For spans that match the whole pattern. `read` is given its groups. */
function matching<Meaning>(
  pattern: string,
  read: (...groups: string[]) => Meaning | null,
  slots?: number,
): SpanCache<Meaning> {
  const whole = new RegExp(`^${pattern}$`);
  return new SpanCache((span) => {
    const match = whole.exec(span);
    return match && read(...match.slice(1));
  }, slots);
}

/** `value` matches UNTRUSTED. */
const decoded = (value: ByteString): string =>
  interned(value.startsWith('"') ? value.slice(1, -1) : toText(hexBytes(value) ?? ''));

const contextsOf = (label?: string): Record<string, string> =>
  Object.fromEntries(Object.entries(labelsOf(label)).map(([lsm, value]) => [lsm, interned(value)]));

const keysOf = (joined?: string | null): string[] => (joined ? joined.split('\x01').map(interned) : []);

const FEW = 256;

export const HOSTS = matching(String.raw`([!-[\]-~]{1,255})`, interned, 16_384);
export const ARCHES = matching(String.raw`(\w+)`, (id) => ARCHITECTURES.get(id) ?? null, FEW);
export const WORDS = matching(String.raw`(\w[\w:]*)`, interned, FEW);
export const COMMANDS = matching(`(${UNTRUSTED})`, decoded);
export const PATHS = matching(`(${UNTRUSTED})`, decoded);
export const TITLES = matching(`(proctitle=(?:${UNTRUSTED}))`, (body) => {
  const title = titleOf(newRecord('PROCTITLE', body, body));
  return title === null ? null : interned(title);
});

export const PERMISSIONS = matching(
  String.raw`(\w+(?: \w+)*)`,
  (perms) => perms.split(' ').map(interned),
  FEW,
);
export const DEVICES = matching(
  String.raw`(?:"(\w[\w-]*)"|([a-z][\w-]*|[\da-f]+:[\da-f]+))`,
  (quoted, bare) => interned(quoted ?? bare),
  FEW,
);
export const IOCTLS = matching(
  String.raw`(0x[\da-f]{1,4})`,
  (number) => ioctlName(Number(number)) ?? number,
  FEW,
);

export const DECISIONS = matching(
  String.raw`( scontext=(${CONTEXT}) tcontext=(${CONTEXT}) tclass=(\w+)(?: permissive=([01]))?)`,
  (text, source, target, tclass, permissive?: string) =>
    hasDecision(text)
      ? {
          source: parseContext(source),
          target: parseContext(target),
          tclass: interned(tclass),
          permissive: permissive === undefined ? null : permissive === '1',
        }
      : null,
);

const ID = String.raw`(\d{1,10})`;
const idOf = (digits: string): number | null => (Number(digits) === UNSET ? null : Number(digits));

export const USER_IDS = matching(
  String.raw` auid=${ID} uid=${ID} gid=${ID} euid=${ID} suid=\d+ fsuid=\d+ egid=\d+ sgid=\d+ fsgid=\d+ `,
  (auid, uid, gid, euid) => ({ auid: idOf(auid), uid: idOf(uid), gid: idOf(gid), euid: idOf(euid) }),
);

export const PROGRAMS = matching(
  String.raw` comm=(${UNTRUSTED}) exe=(${UNTRUSTED})(?: subj=(${LABEL}))? key=(?:\(null\)|(${UNTRUSTED}))`,
  (comm, exe, subj, key?: string) => ({
    comm: decoded(comm),
    exe: decoded(exe),
    contexts: contextsOf(subj),
    keys: keysOf(key && decoded(key)),
  }),
);

export const OBJECTS = matching(
  String.raw` dev=(\w[\w:]*) mode=\d+ ouid=\d+ ogid=\d+ rdev=[\da-f:]+(?: obj=(${LABEL}))? nametype=(\w+)(?: cap_\w+=\w+)*`,
  (dev, obj, nametype) => ({ dev: interned(dev), contexts: contextsOf(obj), nametype: interned(nametype) }),
);

export const ARGUMENTS = matching(String.raw`argc=(\d+)((?: a\d+=(?:${UNTRUSTED}))+)`, (count, text) => {
  const fields = text.slice(1).split(' ');
  const whole = fields.length === Number(count) && fields.every((field, at) => field.startsWith(`a${at}=`));
  return whole ? fields.map((field) => decoded(field.slice(field.indexOf('=') + 1))) : null;
});

export const MESSAGES = matching(String.raw`(?: subj=(${LABEL}))? msg='([ -&(-[\]-~]+)'`, (subj, text) => ({
  contexts: contextsOf(subj),
  text,
  exe: exeInMessage(text, false),
  decoded: hexValues(newRecord('USER', `msg='${text}'`, '')),
}));

export const SOCKETS = matching(String.raw`(saddr=(?:[0-9A-F]{2}){2,256})`, (body): Usual => ({
  kind: 'socket',
  value: sockaddrOf(newRecord('SOCKADDR', body, body), false),
}));
export const SOCKET_NAMES = matching(String.raw`SADDR=\{(?: [\w-]+=[\w./:@-]*)+ \}`, () => true);

const NOTE_FIELD = String.raw`(?!subj_|obj_)[a-z][a-z\d_-]*=(?:${UNTRUSTED}|[\w:.,-]+|\(none\)|\(null\))`;

/** For one type of the kernel's other records. */
export function notesOf(type: string): SpanCache<(Usual & { kind: 'note' })['value']> {
  return matching(
    `( ?${NOTE_FIELD}(?: ${NOTE_FIELD})*)`,
    (body) => ({
      change: changeOf(type, body, false),
      error: type === 'SELINUX_ERR' ? errorOf(body, false) : null,
      decoded: hexValues(newRecord(type, body, '')),
      keys: type === 'CONFIG_CHANGE' ? keysOf(new ListedFields(body, false).untrusted('key')) : [],
      actor: /(?:^| )(?:pid|auid)=/.test(body),
    }),
    1024,
  );
}

const NAME_FIELD = String.raw`[A-Z_-]+=(?:"[a-z_][\w.-]*"|"unknown\(\d+\)"|[a-z]\w*)`;

export const USER_NAMES = matching(`(${NAME_FIELD}(?: ${NAME_FIELD})*)`, (text) => {
  const name = (field: string): string | null => {
    const [, value = 'unset'] = new RegExp(`(?:^| )${field}="?([^ "]*)`).exec(text) ?? [];
    return value === 'unset' || value.startsWith('unknown(') ? null : interned(value);
  };
  return { user: name('UID'), loginUser: name('AUID') };
});
