// The one-line policy brief: selinux(enforce=1:checkreqprot=0:sha256=…).
import { InputError } from './errors.ts';
import type { State } from './snapshot.ts';

export interface Brief {
  enforce: boolean | null;
  checkreqprot: boolean | null;
  hash: { algorithm: string; value: string } | null;
  /** Fields that this version does not know, in their order. */
  others: [name: string, value: string][];
}

const FLAGS = ['enforce', 'checkreqprot'] as const;
const ALGORITHM = /^(sha[\d_-]+|md5|sm3|blake2[\w-]*)$/;
const MAX_LENGTH = 4096;

/** Reads named fields in any order, `1:0:sha256=…`, and `selinux/enforce=1:…`. */
export function parseBrief(text: string): Brief {
  const refused = (why: string): InputError => new InputError(`not a policy brief: ${why}`);
  if (text.length > MAX_LENGTH) throw refused(`it is longer than ${MAX_LENGTH} characters`);
  const body = text
    .replaceAll('\0', '')
    .trim()
    .replace(/^selinux\((.*)\)$/s, '$1');
  const brief: Brief = { enforce: null, checkreqprot: null, hash: null, others: [] };
  const seen = new Set<string>();
  for (const [at, field] of body
    .split(/[:;,\s]+/)
    .filter(Boolean)
    .entries()) {
    const [, given, value = ''] = /^(?:selinux\/)?(?:([\w.-]+)=)?([^=()]*)$/.exec(field) ?? [];
    const name = given ?? FLAGS[at];
    if (!name) throw refused(`${field} is not NAME=VALUE`);
    if (seen.has(name)) throw refused(`it gives ${name} twice`);
    seen.add(name);
    if (name === 'enforce' || name === 'checkreqprot') {
      if (value !== '0' && value !== '1') throw refused(`${name} must be 0 or 1, not ${field}`);
      brief[name] = value === '1';
    } else if (ALGORITHM.test(name) && !brief.hash) {
      if (!(name === 'sha256' ? /^[\da-f]{64}$/i : /^[\da-f]+$/i).test(value))
        throw refused(`its ${name} is not a whole digest in hex`);
      brief.hash = { algorithm: name, value: value.toLowerCase() };
    } else brief.others.push([name, value]);
  }
  if (brief.enforce === null && brief.checkreqprot === null && !brief.hash)
    throw refused('it has no known field');
  return brief;
}

export function formatBrief(brief: Brief): string {
  const fields = [
    ...FLAGS.flatMap((name) => (brief[name] === null ? [] : `${name}=${Number(brief[name])}`)),
    ...(brief.hash ? [`${brief.hash.algorithm}=${brief.hash.value}`] : []),
    ...brief.others.map((pair) => pair.join('=')),
  ];
  return `selinux(${fields.join(':')})`;
}

/** The hash is that of the loaded policy. What is unknown is left out. */
export function briefOf({ mode, checkreqprot, loadedPolicy }: State): Brief {
  const hash = loadedPolicy ? { algorithm: 'sha256', value: loadedPolicy } : null;
  return { enforce: mode === null ? null : mode === 'enforcing', checkreqprot, hash, others: [] };
}
