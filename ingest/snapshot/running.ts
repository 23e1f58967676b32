// What the kernel is doing: from selinuxfs, or else from the commands whose output a sosreport holds.
import type { Mode } from '../../schema/mode.ts';
import type { State } from '../../schema/snapshot.ts';
import { present, type Tree } from './tree.ts';

export const SELINUXFS = 'sys/fs/selinux';
const SOS = 'sos_commands/selinux';
const SECURITY_ARGUMENTS = [
  'audit',
  'autorelabel',
  'checkreqprot',
  'enforcing',
  'lsm',
  'security',
  'selinux',
];

type Running = Pick<
  State,
  | 'mode'
  | 'kernelArguments'
  | 'lsms'
  | 'capabilities'
  | 'checkreqprot'
  | 'denyUnknown'
  | 'booleans'
  | 'pendingBooleans'
>;

export function modeOf(text: string | undefined): Mode | null {
  const word = text?.toLowerCase();
  return word === 'enforcing' || word === 'permissive' || word === 'disabled' ? word : null;
}

const flagOf = (text: string | null | undefined): boolean | null =>
  text === '1' ? true : text === '0' ? false : null;

/** A folder of files that each hold flags. Null unless it has some and all can be read. */
async function readFlags(tree: Tree, folder: string): Promise<[string, boolean[]][] | null> {
  const entries: [string, boolean[]][] = [];
  for (const name of present(await tree.names(`${SELINUXFS}/${folder}`)) ?? []) {
    const text = (await tree.text(`${SELINUXFS}/${folder}/${name}`)) ?? '';
    if (!/^[01]( [01])?\0?$/.test(text)) {
      tree.problems.push(`/${SELINUXFS}/${folder}/${name}: it does not hold 0 or 1`);
      return null;
    }
    entries.push([name, text.split(' ').map((digit) => digit.startsWith('1'))]);
  }
  return entries.length > 0 ? entries : null;
}

function argumentsOf(commandLine: string): Record<string, string> {
  const words: string[] = commandLine.match(/(?:[^\s"]|"[^"]*")+/g) ?? [];
  // What follows `--` is for init. Of a repeated argument, the last counts.
  const given = new Map(
    words.slice(0, words.includes('--') ? words.indexOf('--') : undefined).map((word) => {
      const [name = '', ...value] = word.replaceAll('"', '').split('=');
      return [name, value.join('=')];
    }),
  );
  return Object.fromEntries([...given].filter(([name]) => SECURITY_ARGUMENTS.includes(name)).sort());
}

export async function readRunning(
  tree: Tree,
  commandLine: string | null,
  configured: Mode | null,
): Promise<Running> {
  const flag = async (name: string): Promise<boolean | null> =>
    flagOf(await tree.text(`${SELINUXFS}/${name}`));
  const status = (await tree.text(`${SOS}/sestatus_-b`, `${SOS}/sestatus_-v`, `${SOS}/sestatus`)) ?? '';
  const stated = (field: string): string | undefined =>
    new RegExp(`^${field}: +(\\w+)`, 'm').exec(status)?.[1];
  const kernelArguments = commandLine === null ? null : argumentsOf(commandLine);
  const lsms = (await tree.text('sys/kernel/security/lsm'))?.split(',') ?? null;
  const enforce = await flag('enforce');

  // A missing selinuxfs proves nothing by itself: a copy or a container may just lack it.
  const disabled =
    kernelArguments?.selinux === '0' ||
    lsms?.includes('selinux') === false ||
    stated('SELinux status') === 'disabled' ||
    (await tree.text('proc/filesystems'))?.includes('selinuxfs') === false ||
    (configured === 'disabled' && commandLine !== null);
  const fromText = modeOf(stated('Current mode')) ?? (disabled ? 'disabled' : null);

  const booleans = await readFlags(tree, 'booleans');
  const listing = (await tree.text(`${SOS}/getsebool_-a`)) ?? status;
  const listed = Array.from(
    listing.matchAll(/^(\w+) +(?:--> )?(on|off)\b/gm),
    ([, name = '', value]): [string, boolean[]] => [name, [value === 'on']],
  );
  const firstOf = (entries: [string, boolean[]][] | null): Record<string, boolean> | null =>
    entries?.length ? Object.fromEntries(entries.map(([name, [value = false]]) => [name, value])) : null;
  const unknowns = stated('Policy deny_unknown status');

  return {
    mode: enforce === null ? fromText : enforce ? 'enforcing' : 'permissive',
    kernelArguments,
    lsms,
    capabilities: firstOf(await readFlags(tree, 'policy_capabilities')),
    checkreqprot: await flag('checkreqprot'),
    denyUnknown: (await flag('deny_unknown')) ?? (unknowns ? unknowns === 'denied' : null),
    booleans: firstOf(booleans ?? listed),
    pendingBooleans:
      booleans &&
      Object.fromEntries(
        booleans.flatMap(([name, [now = false, pending = now]]) =>
          now === pending ? [] : [[name, pending]],
        ),
      ),
  };
}
