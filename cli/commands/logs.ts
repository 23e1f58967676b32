import type { Command } from 'commander';
import { examples, withLogOptions, withStore, type LogOptions, type StoreOptions } from '../options.ts';

export interface IngestOptions extends LogOptions, StoreOptions {
  json?: boolean;
  restore?: boolean;
}

const PATHS = 'log files, gzip files or directories; stdin when there is none';

export function addLogCommands(program: Command): void {
  withLogOptions(program.command('parse'))
    .description('print one JSON event a line, with no store')
    .argument('[path...]', PATHS)
    .addHelpText('after', examples('parse /var/log/audit/audit.log', 'journalctl -o json | avocet parse'))
    .action(async (paths: string[], options: LogOptions) =>
      (await import('../run/parse.ts')).parse(paths, options),
    );

  withStore(withLogOptions(program.command('ingest')))
    .description('store the events of logs in any form; each is counted once')
    .argument('[path...]', PATHS)
    .option('--restore', 'take a backup even into a store that has tokens')
    .option('--json', 'print the summary as JSON')
    .addHelpText('after', examples('ingest /var/log/audit --host web-01', 'ingest evidence/ --host-from-dir'))
    .action(async (paths: string[], options: IngestOptions) =>
      (await import('../run/ingest.ts')).ingest(paths, options),
    );
}
