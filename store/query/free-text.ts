// Free text is looked for in every name, path, label, command line and message.
import { anyOf, join, sql, trusted, type Sql } from '../sql.ts';
import { list, number, text, type Scope, type Source } from './fields.ts';
import { each, likePattern } from './matching.ts';
import type { Term } from './syntax.ts';

// prettier-ignore
const OF_DENIAL = [
  'host', 'exe', 'cmd', 'scontext', 'tcontext', 'signature', 'access_comm', 'path', 'name', 'resolved',
].map(text);

/** Columns that hold several others, a value on each line. They are far quicker to read than those. */
const JOINED = {
  words: [
    ...['user', 'login', 'syscall', 'errno', 'address', 'cwd', 'sunlabeled', 'tunlabeled'].map(text),
    ...['keys', 'details.values'].map(list),
  ],
  event_words: [...['comm', 'subj'].map(text), ...['paths', 'objects'].map(list)],
};

/** Read only for text that is part of one of their few values. */
const NAMES = [text('lsm'), text('verdict'), list('types')];
/** Any other record type is named in the `messages` column. */
const VOCABULARY =
  'selinux apparmor smack landlock ipe denied granted user_avc avc_path syscall execve cwd sockaddr proctitle';

const NUMBERS = [number('access_pid'), number('port')];

/** Numbers, and text that spans fields, can stand in parts of a record that have no column. */
const NEEDS_ORIGINAL = /[\s="'(){}]|^(0x)?[\da-f*.:-]*\d[\da-f*.:-]*$/i;

function sourcesFor(written: string, wildcards: boolean, scope: Scope): Source[] {
  // These could match across two lines, or in the inode number that `words` leaves out.
  const apart = wildcards || /\n|^\d+$/.test(written);
  const joined = (column: keyof typeof JOINED): Source[] => (apart ? JOINED[column] : [text(column)]);
  const sources = [...OF_DENIAL, ...joined('words')];
  if (/^\d{1,15}$/.test(written)) sources.push(...NUMBERS);
  if (wildcards || VOCABULARY.includes(written.toLowerCase())) sources.push(...NAMES);
  if (scope === 'denials') return sources;
  sources.push(...joined('event_words'), text('messages'));
  return wildcards || NEEDS_ORIGINAL.test(written) ? [...sources, text('raw')] : sources;
}

export function freeText({ pieces }: Term, scope: Scope): Sql {
  const written = pieces.join('*');
  const plain = pieces.length === 1 && /^[\x00-\x7f]{1,200}$/.test(written);
  const contains = (value: Sql): Sql =>
    plain
      ? sql`positionCaseInsensitive(${value}, ${written}) > 0`
      : sql`${value} ILIKE ${likePattern(['', ...pieces, ''])}`;
  const matches = (source: Source): Sql =>
    source.kind === 'number' ? sql`${trusted(source.column)} = ${Number(written)}` : each(source, contains);
  const sources = sourcesFor(written, pieces.length > 1, scope);
  const isCostly = ({ kind, column }: Source): boolean => kind === 'list' || column === 'raw';
  // OR would pick out the rows that are still open before each column, which costs more than most columns do.
  const cheap = sources.filter((source) => !isCostly(source)).map((source) => sql`(${matches(source)})`);
  return anyOf([sql`${join(cheap, ' + ')} > 0`, ...sources.filter(isCostly).map(matches)]);
}
