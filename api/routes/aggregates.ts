import { Type } from 'typebox';
import type { FacetValue } from '../../store/aggregates.ts';
import type { Api, ApiContext } from '../context.ts';
import { FILTER, filterOf, only, SCOPES } from '../parameters.ts';

export interface FacetsAnswer {
  facets: Record<string, FacetValue[]>;
}

const FACETS = only({
  ...FILTER,
  fields: Type.String({ pattern: '^\\w+(,\\w+){0,15}$', description: 'Up to 16 names, with commas between' }),
  limit: Type.Integer({ minimum: 1, maximum: 10_000, default: 10 }),
  prefix: Type.Optional(Type.String({ maxLength: 4096, description: 'Only values that start with this' })),
});
const HISTOGRAM = only({ ...FILTER, buckets: Type.Integer({ minimum: 1, maximum: 2000, default: 100 }) });
const SIGNATURES = only({
  ...FILTER,
  limit: Type.Integer({ minimum: 1, maximum: 10_000, default: 100 }),
  order: Type.Optional(Type.Enum(['count', 'first', 'last'], { description: 'Highest or latest first' })),
});

export function aggregateRoutes(api: Api, { store: { aggregates } }: ApiContext): void {
  for (const scope of SCOPES) {
    api.get(
      `/api/v1/${scope}/facets`,
      {
        schema: {
          summary: `The commonest values of fields among the matching ${scope}`,
          querystring: FACETS,
        },
      },
      async ({ query }): Promise<FacetsAnswer> => {
        const filter = filterOf(scope, query);
        return {
          facets: await aggregates.facets(filter, query.fields.split(','), query.limit, query.prefix),
        };
      },
    );

    api.get(
      `/api/v1/${scope}/histogram`,
      { schema: { summary: `Matching ${scope} over time`, querystring: HISTOGRAM } },
      ({ query }) => aggregates.histogram(filterOf(scope, query), query.buckets),
    );
  }

  api.get(
    '/api/v1/denials/signatures',
    {
      schema: {
        summary: 'Denials grouped by source type, target type, class and permissions',
        querystring: SIGNATURES,
      },
    },
    ({ query }) => aggregates.signatures(filterOf('denials', query), query.limit, query.order),
  );
}
