// The statements that label what is not a file on disk: ports, addresses, interfaces and file systems.
import type { Cursor } from '../cursor.ts';
import { nameOf } from '../id-set.ts';
import { Budget } from '../limits.ts';
import type { Labeling, Policy, PolicyContext, PolicySymbols } from '../model.ts';
import { SINCE } from './versions.ts';

const PROTOCOLS: Record<number, string> = { 6: 'tcp', 17: 'udp', 33: 'dccp', 132: 'sctp' };
const FS_USES: Record<number, string> = { 1: 'xattr', 2: 'trans', 3: 'task' };
const MAX_PORTS = 20_000;
const MAX_PATH_BYTES = 4096;

export function readLabelings(
  cursor: Cursor,
  { users, roles, types, classes }: PolicySymbols,
): Pick<Policy, 'ports' | 'labelings'> {
  cursor.section = 'labeling statements';
  const labelings: Labeling[] = [];
  const context = (): PolicyContext => ({
    user: cursor.id(users),
    role: cursor.id(roles),
    type: cursor.id(types),
    ...cursor.range(),
  });
  const each = (statement: string, readSubject: () => string, contexts = 1): void =>
    void cursor.list(() =>
      labelings.push({ statement, subject: readSubject(), contexts: cursor.list(context, contexts) }),
    );
  const ipv4 = (): string => cursor.raw(4).join('.');
  const colonHex = (bytes: number): string =>
    cursor
      .raw(bytes)
      .toString('hex')
      .replace(/(.{4})(?=.)/g, '$1:');

  each('sid', () => String(cursor.u32()));
  each('fscon', () => cursor.name(), 2);
  const portBudget = new Budget(MAX_PORTS, 'port statements');
  const ports = cursor.list(() => {
    portBudget.spend(1);
    const code = cursor.u32();
    return {
      protocol: PROTOCOLS[code] ?? String(code),
      low: cursor.u32(),
      high: cursor.u32(),
      context: context(),
    };
  });
  each('netifcon', () => cursor.name(), 2);
  each('nodecon', () => `${ipv4()} ${ipv4()}`);
  each('fs_use', () => {
    const code = cursor.u32();
    return `${FS_USES[code] ?? code} ${cursor.name()}`;
  });
  each('nodecon', () => `${colonHex(16)} ${colonHex(16)}`);
  if (cursor.version >= SINCE.infiniband) {
    each('ibpkeycon', () => `${colonHex(8)}:: ${cursor.u32()}-${cursor.u32()}`);
    each('ibendportcon', () => {
      const [length, port] = [cursor.u32(), cursor.u32()];
      return `${cursor.name(length)} ${port}`;
    });
  }

  cursor.list(() => {
    const filesystem = cursor.name();
    each('genfscon', () => {
      const [path, tclass] = [cursor.name(cursor.u32(), MAX_PATH_BYTES), cursor.u32()];
      return `${filesystem} ${path}${tclass ? ' ' + nameOf(classes, cursor.id(classes, tclass)) : ''}`;
    });
  });
  return { ports, labelings };
}
