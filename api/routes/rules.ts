import { Type } from 'typebox';
import { MAX_RULES } from '../../processors/alerts/built-in.ts';
import { checkRule, RuleError, searchRuleOf, testRule } from '../../processors/alerts/rule.ts';
import type { NewSignature, RuleDefinition, RuleInfo, RuleTest } from '../../schema/alert.ts';
import { UsageError } from '../../schema/errors.ts';
import { isoTime } from '../../schema/json.ts';
import { parseSignature } from '../../schema/signature.ts';
import { readSightings } from '../../store/alerts/signatures.ts';
import type { Api } from '../context.ts';
import { HttpError } from '../errors.ts';
import { limit, PERIOD, periodOf } from '../list-parameters.ts';
import { only } from '../parameters.ts';
import type { AlertingContext } from './alerting.ts';

export interface RulesAnswer {
  items: RuleInfo[];
  /** Why the rule files were refused, while older rules stand in for them. */
  error: string | null;
}

export interface NewSignaturesAnswer {
  items: NewSignature[];
  learningUntil: string | null;
}

const RULE = Type.Record(Type.String(), Type.Unknown(), {
  description: 'A rule, with the keys of a rule file',
});
const TEST = only({
  rule: Type.Optional(RULE),
  name: Type.Optional(Type.String()),
  ...PERIOD,
  limit: limit(100),
});

/** A mistake in the query is answered as it is in a search, with its position. */
function checked(written: Record<string, unknown>): RuleDefinition {
  try {
    return checkRule(written);
  } catch (error) {
    throw error instanceof RuleError && error.key === 'query' ? error.reason : error;
  }
}

export function ruleRoutes(api: Api, { store, book }: AlertingContext): void {
  const params = only({ name: Type.String() });
  const list = async (): Promise<RulesAnswer> => ({ items: await book.list(), error: book.error });

  async function requireMade(name: string): Promise<void> {
    const source = (await book.list()).find((rule) => rule.name === name)?.source;
    if (!source) throw new HttpError(404, `no rule is named ${JSON.stringify(name)}`);
    if (source !== 'api')
      throw new HttpError(409, `${name} is a ${source} rule; change it in the configuration`);
  }

  async function save(rule: RuleDefinition): Promise<RuleInfo> {
    await book.made.put(rule.name, rule);
    return searchRuleOf(rule, 'api').info;
  }

  api.get('/api/v1/rules', { schema: { summary: 'The rules in force' } }, list);

  api.post('/api/v1/rules', { schema: { summary: 'Make a rule', body: RULE } }, async ({ body }, reply) => {
    const rule = checked(body);
    const rules = await book.list();
    if (rules.some(({ name }) => name === rule.name))
      throw new HttpError(409, `a rule is already named ${rule.name}`);
    if (rules.filter(({ source }) => source === 'api').length >= MAX_RULES)
      throw new UsageError(`there may be up to ${MAX_RULES} rules`);
    return reply.code(201).send(await save(rule));
  });

  api.put(
    '/api/v1/rules/:name',
    { schema: { summary: 'Replace a rule that was made through the API', params, body: RULE } },
    async ({ params: { name }, body: { source, ...body } }) => {
      await requireMade(name);
      const rule = checked({ name, ...body });
      if (rule.name !== name)
        throw new UsageError('a rule cannot be renamed; make another and delete this one');
      return save(rule);
    },
  );

  api.delete(
    '/api/v1/rules/:name',
    { schema: { summary: 'Delete a rule that was made through the API; its alerts stay', params } },
    async ({ params: { name } }) => {
      await requireMade(name);
      await book.made.delete(name);
      return { deleted: name };
    },
  );

  api.post(
    '/api/v1/rules/reload',
    { config: { access: 'admin' }, schema: { summary: "Read this server's rule files again" } },
    async () => {
      await book.load();
      if (book.error) throw new UsageError(`${book.error}; the old rules stay in force`);
      return list();
    },
  );

  api.post(
    '/api/v1/rules/test',
    { schema: { summary: 'The alerts that a rule would have raised; nothing is stored', body: TEST } },
    async ({ body }): Promise<RuleTest> => {
      if (!body.rule === !body.name) throw new UsageError('give either a rule or the name of one');
      const rule = body.rule
        ? searchRuleOf(checked({ name: 'test', ...body.rule }), 'api')
        : (await book.searchRules()).find(({ info }) => info.name === body.name);
      if (!rule) throw new HttpError(404, `no rule that is a search is named ${JSON.stringify(body.name)}`);
      return testRule(store, rule, { ...periodOf(body), limit: body.limit });
    },
  );

  api.get(
    '/api/v1/signatures/new',
    {
      schema: {
        summary: 'Denial signatures by first sighting, newest first',
        querystring: only({ ...PERIOD, limit: limit(100) }),
      },
    },
    async ({ query }): Promise<NewSignaturesAnswer> => {
      const { from = 0, to = Infinity } = periodOf(query);
      const { sightings, since } = await readSightings(store.db, store.limits);
      const until = since === null ? null : since + book.tuning.learningMs;
      const items = sightings
        .filter(({ ms }) => ms >= from && ms < to)
        .slice(0, query.limit)
        .map(({ signature, ms, host }) => ({
          signature,
          ...parseSignature(signature),
          time: isoTime(ms),
          host,
          learning: ms < (until ?? 0),
        }));
      return { items, learningUntil: isoTime(until) };
    },
  );
}
