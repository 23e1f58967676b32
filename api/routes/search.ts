import { Type } from 'typebox';
import { decodeRecords, type DecodedRecord } from '../../ingest/reread.ts';
import { parseEventId } from '../../schema/event-id.ts';
import { eventJson, type Denial, type EventJson } from '../../schema/json.ts';
import type { Filter } from '../../store/filter.ts';
import { FIELDS, type Field } from '../../store/query/fields.ts';
import type { HostGap, Page, PageRequest } from '../../store/search.ts';
import type { Api, ApiContext } from '../context.ts';
import { HttpError } from '../errors.ts';
import { FILTER, filterOf, only, ORDER, SCOPES } from '../parameters.ts';

export interface SearchAnswer<Item> extends Page<Item> {
  /** Known gaps in collection that touch the search; on the first page only. */
  gaps: HostGap[];
}

export interface CountAnswer {
  count: number;
  gaps: HostGap[];
}

export interface EventDetail extends EventJson {
  records: DecodedRecord[];
}

export interface FieldInfo extends Pick<Field, 'kind' | 'about' | 'values'> {
  name: string;
}

const MAX_PAGE = 10_000;

const PAGE = only({
  ...FILTER,
  limit: Type.Integer({ minimum: 1, maximum: MAX_PAGE, default: 100 }),
  cursor: Type.Optional(Type.String({ maxLength: 2048, description: 'The `next` of the page before' })),
  order: ORDER,
  count: Type.Optional(Type.Boolean({ description: 'Adds `total`' })),
});

export function searchRoutes(api: Api, { store }: ApiContext): void {
  async function page(filter: Filter, request: PageRequest): Promise<Page<object>> {
    if (filter.scope === 'denials') return store.search.denials(filter, request);
    const { items, ...rest } = await store.search.events(filter, request);
    return { items: items.map(eventJson), ...rest };
  }

  for (const scope of SCOPES) {
    api.get(
      `/api/v1/${scope}`,
      { schema: { summary: `A page of ${scope}`, querystring: PAGE } },
      async ({ query }): Promise<SearchAnswer<object>> => {
        const filter = filterOf(scope, query);
        const [found, gaps] = await Promise.all([
          page(filter, query),
          query.cursor ? [] : store.search.gaps(filter),
        ]);
        return { ...found, gaps };
      },
    );

    api.get(
      `/api/v1/${scope}/count`,
      { schema: { summary: `How many ${scope} match`, querystring: only(FILTER) } },
      async ({ query }): Promise<CountAnswer> => {
        const filter = filterOf(scope, query);
        const [count, gaps] = await Promise.all([store.search.count(filter), store.search.gaps(filter)]);
        return { count, gaps };
      },
    );
  }

  api.get(
    '/api/v1/gaps',
    { schema: { summary: 'Known gaps in collection that touch a search', querystring: only(FILTER) } },
    async ({ query }) => ({ items: await store.search.gaps(filterOf('events', query)) }),
  );

  api.get(
    '/api/v1/events/:id',
    {
      schema: { summary: 'One event, with every field of its records', params: only({ id: Type.String() }) },
    },
    async ({ params: { id } }): Promise<EventDetail> => {
      const key = parseEventId(id);
      const event = key && (await store.events.get([key], store.limits)).get(id);
      if (!event) throw new HttpError(404, `no event has the id ${JSON.stringify(id)}`);
      return { ...eventJson(event), records: decodeRecords(event.raw) };
    },
  );

  api.get(
    '/api/v1/denials/:id',
    { schema: { summary: 'One access decision', params: only({ id: Type.String() }) } },
    async ({ params: { id } }): Promise<Denial> => {
      const denial = await store.search.denial(id);
      if (!denial) throw new HttpError(404, `no denial has the id ${JSON.stringify(id)}`);
      return denial;
    },
  );

  api.get('/api/v1/fields', { schema: { summary: 'The fields of the search language' } }, () => ({
    items: Array.from(FIELDS, ([name, { kind, about, values }]): FieldInfo => ({
      name,
      kind,
      about,
      values,
    })),
  }));
}
