import { policyFingerprint } from '../../policy/fingerprint.ts';
import { nameHexPermissions } from '../../policy/permissions.ts';
import { summarizePolicy } from '../../policy/summary.ts';
import { InputError, UsageError } from '../../schema/errors.ts';
import { printable } from '../../schema/text.ts';
import { print, printJson } from '../output/print.ts';
import { loadPolicy } from './policy-files.ts';

export async function policyInfo(file: string, options: { json?: boolean }): Promise<void> {
  const policy = await loadPolicy(file);
  const summary = { fingerprint: policyFingerprint(policy), ...summarizePolicy(policy) };
  if (options.json) return printJson(summary);
  const rows = {
    fingerprint: summary.fingerprint,
    version: summary.version,
    levels: summary.mls ? 'yes' : 'no',
    unknown: summary.handleUnknown,
    capabilities: summary.capabilities.join(' ') || 'none',
    permissive: summary.permissiveTypes.join(' ') || 'none',
    ...summary.counts,
  };
  for (const [name, value] of Object.entries(rows))
    await print(`${name.padEnd(14)}${printable(String(value))}\n`);
}

export async function policyPerms(file: string, tclass: string, bits: string): Promise<void> {
  if (!/^0x[\da-f]{1,8}$/i.test(bits)) throw new UsageError('give the bits as 0x and up to 8 hex digits');
  const { classes } = await loadPolicy(file);
  const objectClass = classes.details[classes.ids.get(tclass) ?? -1];
  if (!objectClass) throw new InputError(`${file} has no class ${tclass}`);
  await print(printable(nameHexPermissions(objectClass, [bits]).join(' ')) + '\n');
}
