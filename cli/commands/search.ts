import { Option, type Command } from 'commander';
import {
  examples,
  wholeNumber,
  withPeriod,
  withStore,
  type PeriodOptions,
  type StoreOptions,
} from '../options.ts';

export interface SearchOptions extends StoreOptions, PeriodOptions {
  count?: boolean;
  format: 'table' | 'json' | 'csv' | 'raw';
  limit?: number;
  order?: 'asc' | 'desc';
  group?: boolean;
  facet?: string;
  histogram?: boolean;
}

function addSearch(command: Command, scope: 'denials' | 'events'): Command {
  const views = ['count', 'group', 'facet', 'histogram'];
  const view = (flags: string, about: string): Option => {
    const option = new Option(flags, about);
    return option.conflicts(views.filter((name) => name !== option.name()));
  };
  if (scope === 'denials') command.addOption(view('--group', 'group by signature'));
  return (
    withStore(withPeriod(command))
      .argument('[query...]', 'field:value terms, OR, NOT or -, parentheses, * wildcards and free text')
      .addOption(view('--count', 'print only the number of matches'))
      .addOption(view('--facet <field>', 'count the matches by the values of a field'))
      .addOption(view('--histogram', 'count the matches over time'))
      .addOption(
        new Option('--format <format>', 'json is one object a line')
          .choices(['table', 'json', 'csv', 'raw'])
          .default('table'),
      )
      .addOption(new Option('--json', 'the same as --format json').implies({ format: 'json' }))
      .addOption(new Option('--order <order>', 'by time (default: desc)').choices(['asc', 'desc']))
      .option('--limit <n>', 'at most this many (default: 100 in a table, else all)', wholeNumber(1))
      // A query can start with "-", as in -host:web-01.
      .allowUnknownOption()
      .action(async (words: string[], options: SearchOptions) => {
        const unknown = words.find((word) => word.startsWith('--'));
        if (unknown) command.error(`error: unknown option '${unknown}'`);
        await (await import('../run/search.ts')).search(scope, words.join(' '), options);
      })
  );
}

export function addSearchCommands(program: Command): void {
  addSearch(program.command('search'), 'denials')
    .description('search access decisions: denials, unless the query names a verdict')
    .addHelpText(
      'after',
      examples(
        "search 'stype:httpd_t perm:(read OR open) -host:web-01 path:/var/www/*'",
        'search --since 24h --group',
        'search comm:nginx --format raw | audit2allow',
      ),
    );
  addSearch(program.command('events'), 'events')
    .description('search events of every type')
    .addHelpText(
      'after',
      examples('events type:MAC_STATUS', "events 'auid:alice syscall:execve' --format csv"),
    );
}
