import type { Command } from 'commander';
import { examples, wholeNumber, withConfig, withStore, type StoreOptions } from '../options.ts';

export interface ProcessOptions extends StoreOptions {
  port?: number;
  listen?: string;
}

export interface ExportOptions extends StoreOptions {
  output?: string;
}

export function addClusterCommands(program: Command): void {
  withConfig(program.command('process'))
    .description('store what Kafka carries, and raise its alerts; run as many as needed')
    .option('--port <n>', 'for /healthz, /readyz and /metrics (default: 7341)', wholeNumber(0, 65535))
    .option('--listen <address>', 'their address (default: 127.0.0.1)')
    .addHelpText('after', examples('process --config /etc/avocet/avocet.yaml'))
    .action(async (options: ProcessOptions) => (await import('../run/process.ts')).runProcessor(options));

  withStore(program.command('export'))
    .description('write the whole store as one Avro file, which "ingest" restores')
    .argument('[file]', 'stdout when there is none')
    .option('--output <file>', 'the same as giving the file')
    .addHelpText('after', examples('export backup.avro', 'ingest backup.avro --data /srv/restored'))
    .action(async (file: string | undefined, options: ExportOptions) =>
      (await import('../run/export.ts')).exportStore(file ?? options.output, options),
    );
}
