import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import type { FacetsAnswer } from '../../api/routes/aggregates.ts';
import type { CountAnswer, SearchAnswer } from '../../api/routes/search.ts';
import { UsageError } from '../../schema/errors.ts';
import { printable, toText } from '../../schema/text.ts';
import type { Histogram, SignatureGroup } from '../../store/aggregates.ts';
import { compileQuery } from '../../store/query/compile.ts';
import type { Scope } from '../../store/query/fields.ts';
import { QueryError } from '../../store/query/syntax.ts';
import type { HostGap } from '../../store/search.ts';
import { withClient, type Client, type QueryString } from '../client.ts';
import type { SearchOptions } from '../commands/search.ts';
import { print, warn } from '../output/print.ts';
import {
  BUCKET_COLUMNS,
  DENIAL_COLUMNS,
  EVENT_COLUMNS,
  FACET_COLUMNS,
  SIGNATURE_COLUMNS,
} from '../output/search-columns.ts';
import { formatted, table, type Columns } from '../output/table.ts';

const TABLE_ROWS = 100;
const MAX_ROWS = 10_000;

/** Answers a mistake before the store is opened, with a mark under it. */
function checkQuery(q: string, scope: Scope): void {
  try {
    compileQuery(q, scope);
  } catch (error) {
    if (!(error instanceof QueryError) || q.length > 500) throw error;
    const indent = ' '.repeat(printable(q.slice(0, error.position)).length);
    throw new UsageError(`${error.message}\n  ${printable(q)}\n  ${indent}${'^'.repeat(error.length)}`);
  }
}

async function printTable<Item>(
  client: Client,
  scope: Scope,
  query: QueryString,
  limit: number,
  columns: Columns<Item>,
): Promise<void> {
  const items: Item[] = [];
  let cursor: string | null | undefined;
  while (cursor !== null && items.length < limit) {
    const page: SearchAnswer<Item> = await client.get(scope, {
      ...query,
      cursor,
      limit: Math.min(MAX_ROWS, limit - items.length),
    });
    items.push(...page.items);
    cursor = page.next;
  }
  await print(table(items, columns));
  if (items.length === 0) warn(`No ${scope} match.`);
  if (cursor) warn(`Showing the first ${limit}; there are more. Use --limit, --count or --format.`);
}

/** Original bytes go to a pipe as they are, and to a terminal as text. */
async function printExport(body: Readable, escape: boolean): Promise<void> {
  if (!escape) {
    for await (const chunk of body) await print(chunk as Buffer);
    return;
  }
  for await (const line of createInterface({ input: body.setEncoding('latin1') }))
    await print(printable(toText(line)) + '\n');
}

async function printSummary(
  client: Client,
  scope: Scope,
  filter: QueryString,
  options: SearchOptions,
): Promise<void> {
  const { format, facet } = options;
  if (format === 'raw')
    throw new UsageError('--format raw is for records, not for --group, --facet or --histogram');
  const limit = Math.min(MAX_ROWS, options.limit ?? (format === 'table' ? TABLE_ROWS : MAX_ROWS));
  if (options.histogram) {
    const { buckets, untimed } = await client.get<Histogram>(`${scope}/histogram`, {
      ...filter,
      buckets: 40,
    });
    await print(formatted(format, buckets, BUCKET_COLUMNS));
    if (untimed > 0) warn(`${untimed} more have no time.`);
  } else if (facet) {
    const { facets } = await client.get<FacetsAnswer>(`${scope}/facets`, { ...filter, fields: facet, limit });
    await print(formatted(format, facets[facet] ?? [], FACET_COLUMNS));
    if (facets[facet]?.length === limit) warn(`Showing the ${limit} commonest; there may be more.`);
  } else {
    const { items, total } = await client.get<{ items: SignatureGroup[]; total: number }>(
      'denials/signatures',
      { ...filter, limit },
    );
    await print(formatted(format, items, SIGNATURE_COLUMNS));
    if (total > items.length) warn(`Showing ${items.length} of ${total} signatures.`);
  }
}

export async function search(scope: Scope, q: string, options: SearchOptions): Promise<void> {
  checkQuery(q, scope);
  const { format, limit, order } = options;
  const filter = { q, from: options.since, to: options.until };
  await withClient(options, async (client) => {
    if (options.count) {
      await print(`${(await client.get<CountAnswer>(`${scope}/count`, filter)).count}\n`);
    } else if (options.group || options.facet || options.histogram) {
      await printSummary(client, scope, filter, options);
    } else if (format !== 'table') {
      const body = await client.stream(`${scope}/export`, { ...filter, format, limit, order });
      await printExport(body, format === 'raw' && process.stdout.isTTY);
    } else if (scope === 'denials') {
      await printTable(client, scope, { ...filter, order }, limit ?? TABLE_ROWS, DENIAL_COLUMNS);
    } else {
      await printTable(client, scope, { ...filter, order }, limit ?? TABLE_ROWS, EVENT_COLUMNS);
    }
    for (const gap of (await client.get<{ items: HostGap[] }>('gaps', filter)).items) {
      warn(`warning: ${gap.host} may be missing events from ${gap.from} to ${gap.to} (gap: ${gap.reason})`);
    }
  });
}
