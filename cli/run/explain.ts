import type { Explanation } from '../../processors/explain/explanation.ts';
import { parseEventId } from '../../schema/event-id.ts';
import { UsageError } from '../../schema/errors.ts';
import type { Denial, EventJson } from '../../schema/json.ts';
import { printableJson } from '../../schema/text.ts';
import { withClient, type Client } from '../client.ts';
import type { ExplainOptions } from '../commands/policy.ts';
import { explanationText } from '../output/explanation.ts';
import { print, warn } from '../output/print.ts';

async function* storedIds(client: Client, { id = [], query, limit }: ExplainOptions): AsyncGenerator<string> {
  if (query !== undefined) {
    const { items, next } = await client.get<{ items: Denial[]; next: string | null }>('denials', {
      q: query,
      limit,
    });
    yield* items.map((denial) => denial.id);
    if (next) warn(`note: these are the newest ${limit}; raise --limit for more`);
  }
  for (const each of id) {
    if (!parseEventId(each)) {
      yield each;
      continue;
    }
    const { accesses } = await client.get<EventJson>(`events/${encodeURIComponent(each)}`);
    yield* accesses.flatMap(({ verdict }, at) => (verdict === 'denied' ? `${each}#${at}` : []));
  }
}

export async function explain(paths: string[], options: ExplainOptions): Promise<void> {
  let count = 0;
  const show = (explanations: Explanation[]): Promise<void> => {
    count += explanations.length;
    return print(
      explanations
        .map((each) => (options.json ? printableJson(each) + '\n' : explanationText(each)))
        .join(''),
    );
  };

  if (options.policy ?? options.root) {
    const { explainLogs } = await import('./explain-logs.ts');
    for await (const explanations of explainLogs(paths, options)) await show(explanations);
  } else if (paths.length === 0 && (options.id ?? options.query) !== undefined) {
    await withClient(options, async (client) => {
      for await (const id of storedIds(client, options))
        await show([await client.get<Explanation>('explain', { id })]);
    });
  } else {
    throw new UsageError(
      'give --policy FILE or --root DIR to explain a log, or --id or --query for stored denials',
    );
  }
  if (count === 0) warn('note: no denials were found');
}
