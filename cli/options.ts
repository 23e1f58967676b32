// Shared by the files in commands/, which load on every start: keep heavy imports out of both.
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { ParseOptions } from '../ingest/parse/record.ts';

export interface StoreOptions {
  config?: string;
  data?: string;
  server?: string;
  tokenFile?: string;
}

export interface LogOptions extends ParseOptions {
  hostFromDir?: boolean;
}

export interface PeriodOptions {
  since?: string;
  until?: string;
}

export function examples(...calls: string[]): string {
  return `\nExamples:\n${calls.map((call) => `  ${/(^|\| )avocet /.test(call) ? '' : 'avocet '}${call}`).join('\n')}`;
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`It must be a whole number ${range}.`);
  };
}

export function withConfig(command: Command): Command {
  return command.option('--config <file>', 'the configuration file (default: /etc/avocet/avocet.yaml)');
}

export function withData(command: Command): Command {
  return withConfig(command).option('--data <dir>', 'the data directory (default: ~/.local/share/avocet)');
}

export function withStore(command: Command): Command {
  return withData(command)
    .addOption(new Option('--server <url>', 'work through this server').conflicts('data'))
    .option('--token-file <file>', "the server's token (or set AVOCET_TOKEN)");
}

export function withPeriod(command: Command): Command {
  return command
    .option('--since <time>', 'from this time (ISO 8601, UTC by default), or this long ago (24h)')
    .option('--until <time>', 'up to, and not including, this time');
}

function hostName(text: string): string {
  if (text.length === 0 || text.length > 255)
    throw new InvalidArgumentError('It must be 1 to 255 characters.');
  return text;
}

export const LOG_PATHS = 'log files, gzip files or directories; stdin when there is none';

export function withLogOptions(command: Command): Command {
  const dateOrder = new Option('--date-order <order>', 'for dates such as 01/02/26');
  return command
    .option('--host <name>', 'the host of records that name none', hostName)
    .option('--host-from-dir', 'in a directory, name the host after the folder that holds its logs')
    .option('--year <year>', 'for stamps with no year', wholeNumber(1971, 2298))
    .option('--timezone <zone>', 'for stamps with no zone: Europe/Paris or +02:00')
    .addOption(dateOrder.choices(['mdy', 'dmy', 'ymd']));
}
