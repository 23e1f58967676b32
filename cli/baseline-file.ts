import { parse } from 'yaml';
import { COMPARED_KINDS } from '../processors/drift/profiles.ts';
import { decodeDocument } from '../schema/document.ts';
import type { BaselineFile } from '../schema/drift.ts';
import { messageOf, UsageError } from '../schema/errors.ts';
import { readAtMost } from './run/policy-files.ts';

const MAX_BYTES = 8 << 20;

/** People write these where the file has `on` and `off`. */
const SWITCHES = new Map(
  Object.entries({ true: 'on', yes: 'on', 1: 'on', false: 'off', no: 'off', 0: 'off' }),
);
const ON_OFF = ['on', 'off'];
const WORDS: Record<string, string[]> = {
  mode: ['enforcing', 'permissive', 'disabled'],
  boolean: ON_OFF,
  'persistent-boolean': ON_OFF,
  capability: ON_OFF,
};

/** Reads YAML or JSON. Every value is text, so `33` and `off` need no quotes. */
export async function readBaselineFile(path: string): Promise<BaselineFile> {
  const refused = (why: string): UsageError => new UsageError(`${path}: ${why}`);
  const entriesOf = (value: unknown, what: string): [string, unknown][] => {
    if (typeof value !== 'object' || value === null || Array.isArray(value))
      throw refused(`${what} must be a mapping`);
    return Object.entries(value);
  };
  const text = decodeDocument(await readAtMost(path, MAX_BYTES), path);
  let document: unknown;
  try {
    document = parse(text, { schema: 'failsafe' });
  } catch (error) {
    throw refused(messageOf(error).replace(/:?\n.*/s, ''));
  }
  const { format, groupBy, groups, ...rest } = Object.fromEntries(entriesOf(document, 'a baseline'));
  if (format !== '1') throw refused('a baseline begins with "format: 1"; "avocet drift baseline" writes one');
  if (Object.keys(rest).length > 0) throw refused(`a baseline has no key ${Object.keys(rest).join(', ')}`);
  if (!Array.isArray(groupBy) || groupBy.some((label) => typeof label !== 'string'))
    throw refused('groupBy must be a list of labels');

  const kindOf = ([kind, values]: [string, unknown]): [string, Record<string, string>] => {
    if (!COMPARED_KINDS.some((known) => known === kind))
      throw refused(`${kind} is not one of ${COMPARED_KINDS.join(', ')}`);
    const entries = entriesOf(values, kind).map(([name, value]) => {
      if (typeof value !== 'string') throw refused(`${kind} ${name} must be one value`);
      const words = WORDS[kind];
      const word = SWITCHES.get(value.toLowerCase()) ?? value.toLowerCase();
      if (words && !words.includes(word))
        throw refused(`${kind} ${name} must be ${words.join(' or ')}, not "${value}"`);
      return [name, words ? word : value];
    });
    return [kind, Object.fromEntries(entries)];
  };
  const read = entriesOf(groups, 'groups').map(([name, kinds]) => [
    name,
    Object.fromEntries(entriesOf(kinds, name).map(kindOf)),
  ]);
  return { format: 1, groupBy: groupBy as string[], groups: Object.fromEntries(read) };
}
