import { Option, type Command } from 'commander';
import {
  examples,
  wholeNumber,
  withData,
  withLogOptions,
  withStore,
  type LogOptions,
  type StoreOptions,
} from '../options.ts';

export interface ServeOptions extends LogOptions, StoreOptions {
  port?: number;
  listen?: string;
  sample?: boolean;
  collect?: boolean;
}

export interface TokenOptions extends StoreOptions {
  role?: string;
  host?: string;
  json?: boolean;
}

export function addServerCommands(program: Command): void {
  withLogOptions(withData(program.command('serve')))
    .description('serve the API and the console')
    .argument('[path...]', 'logs to import first')
    .option('--port <n>', 'the port; 0 picks a free one (default: 7340)', wholeNumber(0, 65535))
    .option('--listen <address>', 'the address; any but loopback needs tokens (default: 127.0.0.1)')
    .option('--collect', "collect this host's events too")
    .addOption(new Option('--sample', 'serve the sample fleet, from a store of its own').conflicts('collect'))
    .addHelpText(
      'after',
      examples('serve --sample', 'serve /var/log/audit', 'serve --listen 0.0.0.0 --collect'),
    )
    .action(async (paths: string[], options: ServeOptions) =>
      (await import('../run/serve.ts')).serve(paths, options),
    );

  const run = (): Promise<typeof import('../run/token.ts')> => import('../run/token.ts');
  const token = program
    .command('token')
    .description('make, list and revoke API tokens')
    .addHelpText('after', examples('token create alice --role analyst', 'token list'));
  withStore(token.command('create'))
    .description('print a new token; from then on the API needs one')
    .argument('<name>')
    .addOption(
      new Option('--role <role>', 'what it may do')
        .choices(['collector', 'analyst', 'admin'])
        .default('analyst'),
    )
    .option('--host <name>', 'the only host that a collector token may write')
    .addHelpText('after', examples('token create web-01 --role collector --host web-01'))
    .action(async (name: string, options: TokenOptions) => (await run()).createToken(name, options));
  withStore(token.command('list'))
    .description('list the tokens')
    .option('--json', 'print JSON')
    .addHelpText('after', examples('token list'))
    .action(async (options: TokenOptions) => (await run()).listTokens(options));
  withStore(token.command('revoke'))
    .description('revoke a token')
    .argument('<name>')
    .addHelpText('after', examples('token revoke alice'))
    .action(async (name: string, options: TokenOptions) => (await run()).revokeToken(name, options));
}
