import { InvalidArgumentError, Option, type Command } from 'commander';
import { examples, withStore, type StoreOptions } from '../options.ts';

export interface SnapshotOptions extends StoreOptions {
  root: string;
  fromBrief?: string;
  host?: string;
  time?: string;
  label?: Record<string, string>;
  store: boolean;
  json?: boolean;
  brief?: boolean;
}

export interface DriftOptions extends StoreOptions {
  baseline?: string;
  baselineFile?: string;
  groupBy?: string;
  at?: string;
  host?: string;
  format: 'table' | 'json' | 'csv' | 'html';
  json?: boolean;
  check?: boolean;
}

export interface AcceptOptions extends DriftOptions {
  reason: string;
  for?: string;
  until?: string;
}

function addLabel(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^([\w.-]{1,64})=(.{0,255})$/.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('It must be NAME=VALUE.');
  return { ...earlier, [name]: value };
}

function addSnapshotCommand(program: Command): void {
  withStore(program.command('snapshot'))
    .description("read a host's SELinux state and store it")
    .option('--root <dir>', 'a copied tree, or an unpacked sosreport', '/')
    .addOption(new Option('--from-brief <text>', 'take the state from a policy brief').conflicts('root'))
    .option('--host <name>', "the host's name (default: the one in the tree)")
    .option('--time <time>', 'when the tree was copied (default: now)')
    .option('--label <name=value>', 'a label to group hosts by (repeatable)', addLabel)
    .option('--no-store', 'only print')
    .option('--json', 'print the snapshot as JSON')
    .addOption(new Option('--brief', 'print only the one-line policy brief').conflicts('json'))
    .addHelpText(
      'after',
      examples(
        'snapshot',
        'snapshot --root sosreport-web-03 --label tier=web',
        'snapshot --brief --no-store',
      ),
    )
    .action(async (options: SnapshotOptions) => (await import('../run/snapshot.ts')).snapshot(options));
}

export function addDriftCommands(program: Command): void {
  addSnapshotCommand(program);
  const run = (): Promise<typeof import('../run/drift.ts')> => import('../run/drift.ts');

  const drift = withStore(program.command('drift'))
    .description("show how each host differs from its group's majority, a host, or a baseline file")
    .option('--baseline <host>', 'compare every host with this one')
    .addOption(
      new Option('--baseline-file <file>', 'compare with this file').conflicts(['baseline', 'groupBy']),
    )
    .option('--group-by <labels>', 'with commas (default: os,policy)')
    .option('--at <time>', 'as of this time (ISO 8601), or this long ago (24h)')
    .option('--host <name>', 'show only this host')
    .addOption(
      new Option('--format <format>', 'how to print the report')
        .choices(['table', 'json', 'csv', 'html'])
        .default('table'),
    )
    .option('--json', 'the same as --format json')
    .option('--check', 'exit with 1 on drift or a tie, and when no host is stored')
    .addHelpText(
      'after',
      examples(
        'drift',
        'drift --baseline web-01 --json',
        'drift --baseline-file baseline.yaml --check',
        'drift --at 7d --format html > drift.html',
      ),
    )
    .action(async (options: DriftOptions) => (await run()).drift(options));

  // The options above also apply after these names.
  const subcommand = (usage: string, description: string, example: string): Command =>
    drift
      .command(usage)
      .description(description)
      .configureHelp({ showGlobalOptions: true })
      .addHelpText('after', examples(example));

  subcommand('history <host>', "show the changes between a host's snapshots", 'drift history web-03').action(
    async (host: string, _options, command: Command) =>
      (await run()).history(host, command.optsWithGlobals()),
  );
  subcommand(
    'baseline',
    'print the majority, or one host, as a baseline file',
    'drift baseline --baseline web-01 > baseline.yaml',
  ).action(async (_options, command: Command) => (await run()).baseline(command.optsWithGlobals()));
  subcommand(
    'accept <host> [finding...]',
    "accept some of a host's differences, or all, for a time",
    "drift accept web-03 --reason 'migration' --for 30d",
  )
    .requiredOption('--reason <text>', 'why they are acceptable')
    .option('--for <duration>', 'for this long, such as 30d')
    .addOption(new Option('--until <time>', 'until this time').conflicts('for'))
    .action(async (host: string, findings: string[], _options, command: Command) =>
      (await run()).accept(host, findings, command.optsWithGlobals()),
    );
  subcommand('accepted', 'list the acceptances in force', 'drift accepted').action(
    async (_options, command: Command) => (await run()).accepted(command.optsWithGlobals()),
  );
  subcommand('revoke <id>', 'end an acceptance now', 'drift revoke 3f2a9c1b7d04').action(
    async (id: string, _options, command: Command) => (await run()).revoke(id, command.optsWithGlobals()),
  );
}
