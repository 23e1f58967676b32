import type { Access, AuditEvent } from '../schema/event.ts';

function inColumns(type: string, accesses: readonly Access[]): boolean {
  switch (type) {
    case 'AVC':
      return accesses.length > 0;
    case 'SYSCALL':
    case 'PROCTITLE':
    case 'PATH':
    case 'CWD':
    case 'EXECVE':
    case 'AVC_PATH':
    case 'SOCKADDR':
      return true;
    default:
      return false;
  }
}

/** With the ids that the kernel puts before a user message: text with a number or a `=` is looked for in `raw`. */
const AUDIT_LOG_HEAD =
  /(?:node=\S+ )?type=(\S+) msg=audit\([\d.:]+\): (?:pid=\d+ uid=\d+ auid=\d+ ses=\d+ (?:subj=(\S+) )?)?/y;

/** Without these, most messages are one of a few. */
const NUMBER_VALUE = /=\d+(?=[ '\x1d]|$)/g;

function wordsOf(access: Access): (string | null | undefined)[] {
  const { source, target, details } = access;
  // prettier-ignore
  const words = [
    access.tclass, source?.raw, source?.unlabeled, target?.raw, target?.unlabeled,
    access.comm, access.path, access.name, access.resolvedPath,
  ];
  for (const perm of access.perms) words.push(perm);
  for (const name in details) words.push(details[name]);
  return words;
}

/** The event's own row holds only its first decision. */
function laterWords(accesses: readonly Access[]): string {
  const seen = wordsOf(accesses[0] as Access);
  let text = '';
  for (let at = 1; at < accesses.length; at++) {
    const words = wordsOf(accesses[at] as Access);
    for (let place = 0; place < words.length; place++) {
      const word = words[place];
      if (word && word !== seen[place] && !seen.includes(word)) text += '\n' + word;
    }
  }
  return text;
}

/** The text of an event that no other column holds. Free text reads this in place of `raw`, at a tenth of the size. */
export function messagesOf(
  { types, accesses, process, warnings, decoded, raw }: AuditEvent,
  command: string,
): string {
  // What was not wholly understood may be missing from any column.
  if (warnings.length > 0) return `${types.join(' ')}\n${decoded}\n${raw}`;
  const title = process?.title;
  let messages = title && title !== command && !command.startsWith(title) ? title : '';
  if (accesses.length > 1) messages += laterWords(accesses);
  let others = '';
  for (const type of types) if (!inColumns(type, accesses)) others += others === '' ? type : ' ' + type;
  if (others === '') return messages;
  messages += `\n${others}${decoded}`;
  for (let start = 0, end = 0; end < raw.length; start = end + 1) {
    end = raw.indexOf('\n', start);
    if (end < 0) end = raw.length;
    AUDIT_LOG_HEAD.lastIndex = start;
    const head = AUDIT_LOG_HEAD.exec(raw);
    if (head && inColumns(head[1] as string, accesses)) continue;
    if (head?.[2] && head[2] !== process?.contexts.selinux) messages += '\n' + head[2];
    messages += '\n' + raw.slice(head ? AUDIT_LOG_HEAD.lastIndex : start, end).replace(NUMBER_VALUE, '=');
  }
  return messages;
}
