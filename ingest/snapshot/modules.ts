// The module store that semodule and semanage keep.
import { sha256, type Module, type State } from '../../schema/snapshot.ts';
import { ABSENT, present, type Tree } from './tree.ts';

const MAX_MODULE_BYTES = 16 << 20;

type Stored = Pick<State, 'modules' | 'permissiveDomains' | 'persistentBooleans'>;

async function readModules(tree: Tree, folder: string, priorities: string[]): Promise<Module[] | null> {
  const disabled = await tree.names(`${folder}/disabled`);
  if (disabled === null) return null;
  const modules: Module[] = [];
  for (const priority of priorities.filter((name) => /^\d{1,3}$/.test(name))) {
    const names = present(await tree.names(`${folder}/${priority}`));
    if (!names) return null;
    for (const name of names) {
      const path = `${folder}/${priority}/${name}`;
      const cil = await tree.bytes(`${path}/cil`, MAX_MODULE_BYTES);
      const content = present(cil === ABSENT ? await tree.bytes(`${path}/hll`, MAX_MODULE_BYTES) : cil);
      if (!content) {
        tree.problems.push(`/${path}: the module cannot be read`);
        return null;
      }
      modules.push({
        name,
        priority: Number(priority),
        checksum: sha256(content),
        disabled: present(disabled)?.includes(name) ?? false,
      });
    }
  }
  return modules;
}

export async function readModuleStore(tree: Tree, policyName: string): Promise<Stored> {
  // RHEL 7 keeps it under /etc.
  for (const store of [`var/lib/selinux/${policyName}/active`, `etc/selinux/${policyName}/active`]) {
    const priorities = present(await tree.names(`${store}/modules`));
    if (!priorities) continue;
    const modules = await readModules(tree, `${store}/modules`, priorities);
    const local = await tree.bytes(`${store}/booleans.local`);
    const settings = (present(local)?.toString() ?? '').matchAll(/^(\w+) *= *(\w+)/gm);
    return {
      modules,
      permissiveDomains:
        modules?.flatMap(({ name, disabled }) =>
          disabled ? [] : (/^permissive_(.+)/.exec(name)?.[1] ?? []),
        ) ?? null,
      persistentBooleans:
        local &&
        Object.fromEntries(
          Array.from(settings, ([, name = '', value = '']) => [name, /^(1|true)$/i.test(value)]),
        ),
    };
  }
  return { modules: null, permissiveDomains: null, persistentBooleans: null };
}
