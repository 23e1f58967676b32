import { Option, type Command } from 'commander';
import { SOURCE_NAMES } from '../../ingest/collect/source-names.ts';
import { examples, withConfig, type StoreOptions } from '../options.ts';

export interface CollectOptions extends Omit<StoreOptions, 'data'> {
  file?: string;
  host?: string;
  source?: string[];
  syslog?: string;
  state?: string;
  output?: string;
  once?: boolean;
  json?: boolean;
}

function withCollector(command: Command): Command {
  return withConfig(command)
    .option('--file <path>', "follow this log in place of the host's audit sources")
    .option(
      '--source <names>',
      `use exactly these, separated by commas: ${SOURCE_NAMES.join(', ')}`,
      (names: string, earlier: string[] = []) => [...earlier, ...names.split(',').map((name) => name.trim())],
    )
    .option('--syslog <address>', 'also listen for syslog on [HOST:]PORT, over TCP and UDP')
    .option('--host <name>', "the host of records that name none (default: this machine's name)")
    .option(
      '--state <dir>',
      'where the spool and checkpoints go (default for root: /var/lib/avocet-collector)',
    )
    .option('--server <url>', 'send to this server (default: http://127.0.0.1:7340)')
    .option('--token-file <file>', "the server's token (or set AVOCET_TOKEN)")
    .addOption(new Option('--output <file>', 'append to this Avro container instead').conflicts('server'));
}

export function addCollectCommands(program: Command): void {
  withCollector(program.command('collect'))
    .description("send this host's events to a server, through restarts and outages")
    .option('--once', 'stop at the end of --file')
    .addHelpText(
      'after',
      examples(
        'collect --server https://avocet.example:7340 --token-file /etc/avocet/token',
        'collect --file audit.log --host web-01 --state ./state',
        'collect --file /var/log/audit/audit.log --output web-01.avro --once',
        'collect --source syslog --syslog 0.0.0.0:5514',
      ),
    )
    .action(async (options: CollectOptions) => {
      // Unhandled, a SIGHUP that came while the collector loads would end it.
      process.on('SIGHUP', () => undefined);
      await (await import('../run/collect.ts')).collect(options);
    });

  withCollector(program.command('doctor'))
    .description("check a collector's permissions, sources and server, and say how to fix each")
    .option('--json', 'print JSON')
    .addHelpText('after', examples('doctor', 'doctor --file audit.log --server http://127.0.0.1:7340'))
    .action(async (options: CollectOptions) => (await import('../run/doctor.ts')).doctor(options));
}
