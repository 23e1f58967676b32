import type { AuditEvent } from '../schema/event.ts';

const IN_COLUMNS = new Set(['SYSCALL', 'EXECVE', 'CWD', 'PATH', 'SOCKADDR', 'PROCTITLE']);
const AUDIT_LOG_HEAD = /(?:node=\S+ )?type=(\S+) msg=audit\([\d.:]+\): /y;

/** The text of an event that no other column holds. Free text reads this in place of `raw`, at a tenth of the size. */
export function messagesOf(
  { types, accesses, process, warnings, decoded, raw }: AuditEvent,
  command: string,
): string {
  // What was not wholly understood may be missing from any column.
  if (warnings.length > 0) return `${decoded}\n${raw}`;
  const inColumns = (type: string): boolean =>
    IN_COLUMNS.has(type) || (type === 'AVC' && accesses.length > 0);
  if (types.every(inColumns))
    return process?.title && !command.startsWith(process.title) ? process.title : '';
  let messages = decoded;
  for (let start = 0, end = 0; end < raw.length; start = end + 1) {
    end = raw.indexOf('\n', start);
    if (end < 0) end = raw.length;
    AUDIT_LOG_HEAD.lastIndex = start;
    const type = AUDIT_LOG_HEAD.exec(raw)?.[1];
    if (!type || !inColumns(type)) messages += '\n' + raw.slice(type ? AUDIT_LOG_HEAD.lastIndex : start, end);
  }
  return messages;
}
