import { Type } from 'typebox';
import { isoTime } from '../../schema/json.ts';
import { knownSignatures, savedSearches } from '../../store/annotations.ts';
import { whereOf } from '../../store/filter.ts';
import type { Api, ApiContext } from '../context.ts';
import { FILTER, filterOf, only } from '../parameters.ts';

const NAME = Type.String({ minLength: 1, maxLength: 200 });
const SIGNATURE = Type.String({ minLength: 1, maxLength: 8192 });
const SEARCH = only({ name: NAME, scope: Type.Enum(['denials', 'events']), ...FILTER });
const KNOWN = only({ signature: SIGNATURE, note: Type.String({ maxLength: 4000 }) });

export function annotationRoutes(api: Api, { store: { db } }: ApiContext): void {
  const [searches, known] = [savedSearches(db), knownSignatures(db)];

  api.get('/api/v1/searches', { schema: { summary: 'Saved searches' } }, async () => ({
    items: [...(await searches.list()).values()],
  }));

  api.put(
    '/api/v1/searches',
    { schema: { summary: 'Save a search under a name', body: SEARCH } },
    async ({ body, caller }) => {
      whereOf(filterOf(body.scope, body));
      const { name, scope, q = '', from = null, to = null } = body;
      const search = { name, scope, q, from, to, by: caller.name, time: isoTime(Date.now()) };
      await searches.put(name, search);
      return search;
    },
  );

  api.delete(
    '/api/v1/searches',
    { schema: { summary: 'Delete a saved search', querystring: only({ name: NAME }) } },
    async ({ query }) => {
      await searches.delete(query.name);
      return { deleted: query.name };
    },
  );

  api.get('/api/v1/signatures/known', { schema: { summary: 'Signatures marked as known' } }, async () => ({
    items: [...(await known.list()).values()],
  }));

  api.put(
    '/api/v1/signatures/known',
    { schema: { summary: 'Mark a signature as known', body: KNOWN } },
    async ({ body, caller }) => {
      const mark = { ...body, by: caller.name, time: isoTime(Date.now()) };
      await known.put(body.signature, mark);
      return mark;
    },
  );

  api.delete(
    '/api/v1/signatures/known',
    { schema: { summary: 'Take that mark off', querystring: only({ signature: SIGNATURE }) } },
    async ({ query }) => {
      await known.delete(query.signature);
      return { deleted: query.signature };
    },
  );
}
