import type { Command } from 'commander';
import { examples, LOG_PATHS, withLogOptions, type LogOptions } from '../options.ts';

export function addParseCommand(program: Command): void {
  withLogOptions(program.command('parse'))
    .argument('[path...]', LOG_PATHS)
    .description('print one JSON event a line, with no store')
    .addHelpText('after', examples('parse /var/log/audit/audit.log', 'journalctl -o json | avocet parse'))
    .action(async (paths: string[], options: LogOptions) =>
      (await import('../run/parse.ts')).parse(paths, options),
    );
}
