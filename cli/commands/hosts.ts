import type { Command } from 'commander';
import { examples, withPeriod, withStore, type PeriodOptions, type StoreOptions } from '../options.ts';

export interface HostsOptions extends StoreOptions, PeriodOptions {
  json?: boolean;
  silent?: boolean;
}

export function addHostCommands(program: Command): void {
  withStore(withPeriod(program.command('hosts')))
    .description('list the hosts: when each was last seen, its lag and its gaps')
    .argument('[name]', "show one host's gaps and missing serials")
    .option('--silent', 'only hosts whose collector has gone silent')
    .option('--json', 'print JSON')
    .addHelpText('after', examples('hosts', 'hosts --silent --json', 'hosts web-01 --since 7d'))
    .action(async (name: string | undefined, options: HostsOptions) =>
      (await import('../run/hosts.ts')).hosts(name, options),
    );
}
