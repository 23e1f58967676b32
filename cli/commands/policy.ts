import { Option, type Command } from 'commander';
import {
  examples,
  wholeNumber,
  withLogOptions,
  withStore,
  type LogOptions,
  type StoreOptions,
} from '../options.ts';

export interface PolicyDiffOptions {
  json?: boolean;
  limit: number;
  check?: boolean;
}

export interface ExplainOptions extends LogOptions, StoreOptions {
  policy?: string;
  root?: string;
  fileContexts?: string;
  id?: string[];
  query?: string;
  limit: number;
  json?: boolean;
}

export interface LabelsOptions extends StoreOptions {
  root?: string;
  fileContexts?: string;
  restorecon?: string;
  exclude?: string[];
  host?: string;
  store: boolean;
  json?: boolean;
  check?: boolean;
}

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function addPolicyFileCommands(program: Command): void {
  const DIFF = 'policy diff web-01/policy.33 web-03/policy.33';
  const INFO = 'policy info /sys/fs/selinux/policy';
  const PERMS = 'policy perms /sys/fs/selinux/policy file 0x40002';
  const policy = program
    .command('policy')
    .description('read and compare binary SELinux policies')
    .addHelpText('after', examples(DIFF, INFO, PERMS));

  policy
    .command('diff')
    .description('compare two policies by effective access')
    .argument('<a>', 'the policy to compare with')
    .argument('<b>', 'the policy whose additions and removals are shown')
    .option('--json', 'print every difference as JSON')
    .option('--limit <lines>', 'the most lines of each section, without --json', wholeNumber(1), 20)
    .option('--check', 'exit with 1 if the policies differ')
    .addHelpText(
      'after',
      examples(DIFF, 'policy diff /etc/selinux/default/policy/policy.33 /sys/fs/selinux/policy --check'),
    )
    .action(async (a: string, b: string, options: PolicyDiffOptions) =>
      (await import('../run/policy-diff.ts')).policyDiff(a, b, options),
    );

  policy
    .command('info')
    .description("print a policy's fingerprint, version, capabilities and permissive types")
    .argument('<file>', 'a binary policy')
    .option('--json', 'print JSON, with the booleans')
    .addHelpText('after', examples(INFO))
    .action(async (file: string, options: { json?: boolean }) =>
      (await import('../run/policy-info.ts')).policyInfo(file, options),
    );

  policy
    .command('perms')
    .description('name the permissions that a record gives as hex bits')
    .argument('<file>', 'a binary policy')
    .argument('<class>', "the record's tclass")
    .argument('<bits>', 'such as 0x400000')
    .addHelpText('after', examples(PERMS))
    .action(async (file: string, tclass: string, bits: string) =>
      (await import('../run/policy-info.ts')).policyPerms(file, tclass, bits),
    );
}

export function addPolicyCommands(program: Command): void {
  addPolicyFileCommands(program);

  const fromFiles = ['policy', 'root', 'fileContexts'];
  withStore(withLogOptions(program.command('explain')))
    .description('say why each denial happened, and what would fix it')
    .argument('[path...]', 'logs, with --policy or --root; stdin when there is none')
    .addOption(new Option('--policy <file>', 'judge by this binary policy').conflicts('root'))
    .option('--root <dir>', 'judge by the policy, booleans and file contexts of this tree, or of /')
    .option('--file-contexts <file>', 'check labels against this file_contexts and the files beside it')
    .addOption(
      new Option('--id <id>', 'a stored denial or event (repeatable)')
        .argParser(repeated)
        .conflicts(fromFiles),
    )
    .addOption(
      new Option('--query <query>', 'the stored denials that match a search').conflicts([...fromFiles, 'id']),
    )
    .option('--limit <count>', 'the most denials for --query, newest first', wholeNumber(1, 10_000), 20)
    .option('--json', 'print one JSON line a denial')
    .addHelpText(
      'after',
      examples(
        'explain /var/log/audit/audit.log --root /',
        'ausearch -m avc --raw | avocet explain --policy policy.33 --json',
        "explain --query 'host:web-01 path:/var/www/*'",
      ),
    )
    .action(async (paths: string[], options: ExplainOptions) =>
      (await import('../run/explain.ts')).explain(paths, options),
    );

  withStore(program.command('labels'))
    .description('find mislabeled files, change nothing, and report them into drift')
    .argument('[path...]', 'files and directories to check')
    .option('--root <dir>', 'the paths lie in this tree: use its file contexts, and match paths from there')
    .option('--file-contexts <file>', 'use this file_contexts and the files beside it')
    .option('--exclude <path>', 'leave this file or directory out (repeatable)', repeated)
    .addOption(
      new Option(
        '--restorecon <file>',
        'read the output of restorecon -nv or setfiles -nv; - is stdin',
      ).conflicts(['fileContexts', 'exclude']),
    )
    .option('--host <name>', "the host that the files belong to (default: the tree's own name)")
    .option('--no-store', 'only print')
    .option('--json', 'print one JSON line a mislabeled file')
    .option('--check', 'exit with 1 if any file is mislabeled')
    .addHelpText(
      'after',
      examples(
        'labels /var/www /etc',
        'labels /mnt/image/var/www --root /mnt/image --no-store',
        'ssh web-01 restorecon -Rnv /var/www | avocet labels /var/www --restorecon - --host web-01',
      ),
    )
    .action(async (paths: string[], options: LabelsOptions) =>
      (await import('../run/labels.ts')).labels(paths, options),
    );
}
