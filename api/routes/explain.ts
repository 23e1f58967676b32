import { Type } from 'typebox';
import type { Explanation } from '../../processors/explain/explanation.ts';
import type { Api } from '../context.ts';
import { HttpError } from '../errors.ts';
import { only } from '../parameters.ts';

export type { Explanation };

export function explainRoutes(api: Api, explain: (id: string) => Promise<Explanation | null>): void {
  const id = Type.String({ maxLength: 1024, description: "A denial's id, as /api/v1/denials gives it" });
  api.get(
    '/api/v1/explain',
    { schema: { summary: 'Why a stored denial happened, and what would fix it', querystring: only({ id }) } },
    async ({ query }): Promise<Explanation> => {
      const explanation = await explain(query.id);
      if (!explanation) throw new HttpError(404, `no denial has the id ${JSON.stringify(query.id)}`);
      return explanation;
    },
  );
}
