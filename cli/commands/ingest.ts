import type { Command } from 'commander';
import {
  examples,
  LOG_PATHS,
  withLogOptions,
  withStore,
  type LogOptions,
  type StoreOptions,
} from '../options.ts';

export interface IngestOptions extends LogOptions, StoreOptions {
  json?: boolean;
  restore?: boolean;
}

export function addIngestCommand(program: Command): void {
  withStore(withLogOptions(program.command('ingest')))
    .argument('[path...]', LOG_PATHS)
    .description('store the events of logs in any form; each is counted once')
    .option('--restore', 'take a backup even into a store that has tokens')
    .option('--json', 'print the summary as JSON')
    .addHelpText('after', examples('ingest /var/log/audit --host web-01', 'ingest evidence/ --host-from-dir'))
    .action(async (paths: string[], options: IngestOptions) =>
      (await import('../run/ingest.ts')).ingest(paths, options),
    );
}
