import { Option, type Command } from 'commander';
import { ALERT_STATUSES, SEVERITIES } from '../../schema/alert.ts';
import {
  examples,
  wholeNumber,
  withPeriod,
  withStore,
  type PeriodOptions,
  type StoreOptions,
} from '../options.ts';

export interface ListOptions extends StoreOptions, PeriodOptions {
  json?: boolean;
  limit?: number;
  host?: string;
}

export interface WindowOptions extends ListOptions {
  open?: boolean;
  denials?: string;
  kind?: string;
}

export interface AlertOptions extends ListOptions {
  status?: string;
  severity?: string;
  rule?: string;
  note?: string;
  follow?: boolean;
  state?: string;
}

export interface SilenceOptions extends AlertOptions {
  for?: string;
  from?: string;
  expired?: boolean;
}

const windows = (): Promise<typeof import('../run/windows.ts')> => import('../run/windows.ts');
const alerts = (): Promise<typeof import('../run/alerts.ts')> => import('../run/alerts.ts');
const silences = (): Promise<typeof import('../run/silences.ts')> => import('../run/silences.ts');
const rules = (): Promise<typeof import('../run/rules.ts')> => import('../run/rules.ts');

/** A command that works on the store and can print JSON. */
function leaf(parent: Command, usage: string, description: string, ...calls: string[]): Command {
  // `list` is what its group does when no other word is given.
  return withStore(parent.command(usage, { isDefault: usage === 'list' }))
    .description(description)
    .option('--json', 'print JSON')
    .addHelpText('after', examples(...calls));
}

function group(program: Command, name: string, description: string, ...calls: string[]): Command {
  return program
    .command(name)
    .description(description)
    .addHelpText('after', examples(...calls));
}

function newest(command: Command): Command {
  return withPeriod(command).option('--limit <n>', 'only the newest n', wholeNumber(1, 1_000_000));
}

function addWindowCommands(program: Command): void {
  const calls = ['windows', 'windows --open --json', "windows --host 'web-*' --since 7d"];
  newest(leaf(program, 'windows', 'list the periods in which hosts were permissive', ...calls))
    .option('--host <pattern>', 'only these hosts')
    .option('--open', 'only the windows that are still open')
    .option('--denials <id>', 'list the denials that this window let through')
    .action(async (options: WindowOptions) => (await windows()).listWindows(options));
  newest(
    leaf(
      program,
      'timeline <host>',
      "list a host's mode, boolean, policy and audit changes",
      'timeline web-02',
      'timeline web-01 --kind boolean,policy-load',
    ),
  )
    .option(
      '--kind <kinds>',
      'only these, with commas: mode, boolean, policy-load, config, role, relabel, audit, system',
    )
    .action(async (host: string, options: WindowOptions) => (await windows()).showTimeline(host, options));
  leaf(program, 'modes', "list each host's latest known mode", 'modes')
    .option('--host <pattern>', 'only these hosts')
    .action(async (options: WindowOptions) => (await windows()).listModes(options));
}

function addAlertGroup(program: Command): void {
  const calls = [
    'alerts --status firing --severity high',
    "alerts --host 'web-*' --since 24h --json",
    'alerts --follow',
  ];
  const parent = group(
    program,
    'alerts',
    'list, acknowledge and resolve alerts',
    ...calls,
    'alerts list --help',
  );
  newest(leaf(parent, 'list', 'list alerts, oldest first', ...calls))
    .option('--status <statuses>', `only these, with commas: ${ALERT_STATUSES.join(', ')}`)
    .addOption(new Option('--severity <level>', 'at least this').choices(SEVERITIES))
    .option('--rule <pattern>', 'only these rules')
    .option('--host <pattern>', 'only these hosts')
    .addOption(
      new Option('--follow', 'print each alert as it changes; needs a running server').conflicts([
        'since',
        'until',
        'limit',
      ]),
    )
    .action(async (options: AlertOptions) => (await alerts()).listAlerts(options));
  leaf(parent, 'show <id>', 'show one alert, its evidence and its notifications', 'alerts show ID').action(
    async (id: string, options: AlertOptions) => (await alerts()).showAlert(id, options),
  );
  for (const [action, description] of [
    ['acknowledge', 'say that someone is on it'],
    ['resolve', 'close alerts'],
    ['reopen', 'make alerts fire again'],
  ] as const) {
    leaf(parent, `${action} <id...>`, description, `alerts ${action} ID --note 'change 4711'`)
      .aliases(action === 'acknowledge' ? ['ack'] : [])
      .option('--note <text>', 'why')
      .action(async (ids: string[], options: AlertOptions) =>
        (await alerts()).actOnAlerts(action, ids, options),
      );
  }
  leaf(parent, 'outbox', 'list notifications, and whether they arrived', 'alerts outbox --state pending')
    .addOption(new Option('--state <state>', 'only these').choices(['pending', 'delivered', 'failed']))
    .option('--limit <n>', 'only the newest n (default: 100)', wholeNumber(1, 10_000))
    .action(async (options: AlertOptions) => (await alerts()).listDeliveries(options));
  leaf(
    parent,
    'test-receivers [name]',
    'send a test message to every receiver, or to one',
    'alerts test-receivers',
  ).action(async (name: string | undefined, options: AlertOptions) =>
    (await alerts()).testReceivers(name, options),
  );
}

function addSilenceGroup(program: Command): void {
  const add = "silences add --host 'web-*' --for 2h --note 'policy update'";
  const parent = group(program, 'silences', 'hold back notifications during maintenance', add, 'silences');
  leaf(parent, 'list', 'list silences', 'silences --expired')
    .option('--expired', 'those that have ended too')
    .action(async (options: SilenceOptions) => (await silences()).listSilences(options));
  leaf(parent, 'add', 'begin a silence, and print its id', add)
    .option('--host <pattern>', 'the hosts')
    .option('--rule <pattern>', 'the rules')
    .option('--from <time>', 'when it begins (default: now)')
    .option('--for <duration>', 'how long it lasts, such as 2h')
    .option('--until <time>', 'when it ends')
    .option('--note <text>', 'why')
    .action(async (options: SilenceOptions) => (await silences()).addSilence(options));
  leaf(parent, 'end <id>', 'end a silence now', 'silences end ID').action(
    async (id: string, options: SilenceOptions) => (await silences()).endSilence(id, options),
  );
}

function addRuleGroup(program: Command): void {
  const parent = group(
    program,
    'rules',
    'list, check and test alert rules',
    'rules',
    'rules test rules.yaml --since 30d',
  );
  leaf(parent, 'list', 'list the rules in force', 'rules --json').action(async (options: ListOptions) =>
    (await rules()).listRules(options),
  );
  group(parent, 'check <path...>', 'check rule files, with no store', 'rules check rules.yaml').action(
    async (paths: string[]) => (await rules()).checkRules(paths),
  );
  newest(
    leaf(
      parent,
      'test <file-or-name>',
      'run rules over stored history; no alert is raised',
      'rules test rules.yaml --since 30d',
      'rules test denial-burst',
    ),
  ).action(async (what: string, options: ListOptions) => (await rules()).testRules(what, options));
  leaf(
    parent,
    'add <path...>',
    "keep a file's rules in the store, replacing those of the same names",
    'rules add rules.yaml',
  ).action(async (paths: string[], options: ListOptions) => (await rules()).addRules(paths, options));
  leaf(parent, 'delete <name>', 'delete a rule that is kept in the store', 'rules delete web-shell').action(
    async (name: string, options: ListOptions) => (await rules()).deleteRule(name, options),
  );
  leaf(parent, 'reload', 'make the server read its rule files again', 'rules reload').action(
    async (options: ListOptions) => (await rules()).reloadRules(options),
  );
}

export function addAlertCommands(program: Command): void {
  for (const add of [addWindowCommands, addAlertGroup, addSilenceGroup, addRuleGroup]) add(program);
}
