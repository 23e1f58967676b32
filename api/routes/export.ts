import { Readable } from 'node:stream';
import { Type } from 'typebox';
import { parseEventId } from '../../schema/event-id.ts';
import type { Denial } from '../../schema/json.ts';
import { whereOf, type Filter } from '../../store/filter.ts';
import type { Page, PageRequest } from '../../store/search.ts';
import type { Store } from '../../store/store.ts';
import type { Api, ApiContext } from '../context.ts';
import { denialExporter, eventExporter, rawExport, type ExportFormat } from '../export-formats.ts';
import { FILTER, filterOf, only, ORDER, SCOPES } from '../parameters.ts';

const PAGE_SIZE = 5000;
const FILES: Record<ExportFormat, [type: string, extension: string]> = {
  json: ['application/x-ndjson', 'jsonl'],
  csv: ['text/csv; charset=utf-8', 'csv'],
  raw: ['text/plain', 'log'],
};

const EXPORT = only({
  ...FILTER,
  format: Type.Enum(['json', 'csv', 'raw'], { default: 'json' }),
  limit: Type.Optional(Type.Integer({ minimum: 1, description: 'All the matches by default' })),
  order: ORDER,
});

type Extent = Partial<Pick<PageRequest, 'limit' | 'order'>>;

async function* pages<Item>(
  read: (request: PageRequest) => Promise<Page<Item>>,
  extent: Extent,
): AsyncGenerator<Item[]> {
  let cursor: string | undefined;
  for (let left = extent.limit ?? Infinity; left > 0; left -= PAGE_SIZE) {
    const { items, next } = await read({ limit: Math.min(left, PAGE_SIZE), order: extent.order, cursor });
    yield items;
    if (next === null) return;
    cursor = next;
  }
}

/** Each event once, with the decisions that matched, also where a page ends in the middle of one. */
async function* rawDenials(store: Store, denials: AsyncIterable<Denial[]>): AsyncGenerator<Buffer> {
  const matched = new Map<string, Set<number>>();
  const take = async (ids: string[]): Promise<Buffer> => {
    const events = await store.events.get(
      ids.flatMap((id) => parseEventId(id) ?? []),
      store.limits,
    );
    const parts = ids.flatMap((id) => {
      const event = events.get(id);
      return event ? rawExport(event, matched.get(id)) : [];
    });
    for (const id of ids) matched.delete(id);
    return Buffer.concat(parts);
  };
  for await (const page of denials) {
    for (const { id, eventId } of page) {
      matched.set(
        eventId,
        (matched.get(eventId) ?? new Set<number>()).add(Number(id.slice(eventId.length + 1))),
      );
    }
    yield take([...matched.keys()].slice(0, -1));
  }
  yield take([...matched.keys()]);
}

async function* exported(
  store: Store,
  filter: Filter,
  format: ExportFormat,
  extent: Extent,
): AsyncGenerator<Buffer | string> {
  if (format === 'csv') yield (filter.scope === 'denials' ? denialExporter : eventExporter).header;
  if (filter.scope === 'denials') {
    const denials = pages((request) => store.search.denials(filter, request), extent);
    if (format === 'raw') return yield* rawDenials(store, denials);
    for await (const page of denials) yield page.map(denialExporter[format]).join('');
    return;
  }
  for await (const page of pages((request) => store.search.events(filter, request), extent)) {
    yield format === 'raw'
      ? Buffer.concat(page.map((event) => rawExport(event)))
      : page.map(eventExporter[format]).join('');
  }
}

export function exportRoutes(api: Api, { store }: ApiContext): void {
  for (const scope of SCOPES) {
    api.get(
      `/api/v1/${scope}/export`,
      { schema: { summary: `All the matching ${scope}, streamed`, querystring: EXPORT } },
      ({ query }, reply) => {
        const filter = filterOf(scope, query);
        // A mistake in the query must be answered before the stream has begun.
        whereOf(filter);
        const [type, extension] = FILES[query.format];
        return reply
          .type(type)
          .header('content-disposition', `attachment; filename="${scope}.${extension}"`)
          .send(Readable.from(exported(store, filter, query.format, query), { objectMode: false }));
      },
    );
  }
}
