// The user's rules: checking one, and running it over history.
import { closest, distance } from 'fastest-levenshtein';
import { SEVERITIES, type RuleDefinition, type RuleInfo, type RuleTest } from '../../schema/alert.ts';
import { InputError, UsageError } from '../../schema/errors.ts';
import { LAST_TIME } from '../../schema/event-id.ts';
import { DAY, parseDuration, SECOND } from '../../schema/time.ts';
import { findRuns, MAX_RUNS } from '../../store/alerts/matches.ts';
import { compileQuery, fieldNamed } from '../../store/query/compile.ts';
import type { Store } from '../../store/store.ts';
import { BUILT_IN_NAMES } from './built-in.ts';
import { durationText, episodesOf, hitOf, type SearchRule } from './search-rules.ts';

/** A mistake in a rule, and the key that holds it. */
export class RuleError extends UsageError {
  constructor(
    readonly key: string,
    readonly reason: InputError,
  ) {
    super(reason.message);
  }
}

const MAX_THRESHOLD = 1_000_000;
const MAX_PERIOD = 30 * DAY;
const MAX_GROUP_BY = 6;
const MAX_DESCRIPTION = 1000;

function must(holds: unknown, message: string): asserts holds {
  if (!holds) throw new UsageError(message);
}

function oneOf<Word extends string>(key: string, words: readonly Word[], value: unknown): Word {
  const word = words.find((known) => known === String(value).toLowerCase());
  must(word, `${key} must be one of ${words.join(', ')}`);
  return word;
}

function listOf(key: string, value: unknown): string[] {
  const list: unknown = typeof value === 'string' ? value.split(/[\s,]+/).filter(Boolean) : value;
  must(
    Array.isArray(list) && list.every((item) => typeof item === 'string'),
    `${key} must be a list of names`,
  );
  return [...new Set(list)];
}

/** In the order of checking: the query's meaning depends on the scope. */
const KEYS: {
  [Key in keyof RuleDefinition]-?: (value: unknown, rule: Partial<RuleDefinition>) => RuleDefinition[Key];
} = {
  name(value) {
    must(
      typeof value === 'string' && /^\w[\w.-]{0,99}$/.test(value),
      'name must be up to 100 letters, digits, dots, dashes or underscores',
    );
    must(!BUILT_IN_NAMES.some((name) => name === value), `${value} is the name of a built-in rule`);
    return value;
  },
  scope: (value) => oneOf('scope', ['denials', 'events'] as const, value),
  query(value, { scope = 'denials' }) {
    must(typeof value === 'string', "query must be text; put it in quotes, and write '' to match everything");
    compileQuery(value, scope);
    return value.trim();
  },
  description(value) {
    must(
      typeof value === 'string' && value.length <= MAX_DESCRIPTION,
      `description must be text of up to ${MAX_DESCRIPTION} characters`,
    );
    return value.trim().replace(/\s+/g, ' ');
  },
  severity: (value) => oneOf('severity', SEVERITIES, value),
  threshold(value) {
    const count = /^\d+$/.test(String(value)) ? Number(value) : 0;
    must(count >= 1 && count <= MAX_THRESHOLD, `threshold must be a whole number from 1 to ${MAX_THRESHOLD}`);
    return count;
  },
  period(value) {
    const ms = parseDuration(String(value));
    must(ms >= SECOND && ms <= MAX_PERIOD, `period must be from 1s to ${durationText(MAX_PERIOD)}`);
    return durationText(ms);
  },
  groupBy(value) {
    const fields = listOf('groupBy', value).map((name) => name.toLowerCase());
    must(fields.length <= MAX_GROUP_BY, `groupBy takes up to ${MAX_GROUP_BY} fields`);
    for (const name of fields) fieldNamed(name);
    return fields;
  },
  attack(value) {
    const ids = listOf('attack', value);
    must(
      ids.length <= 20 && ids.every((id) => /^T\d{4}(\.\d{3})?$/.test(id)),
      'attack must hold up to 20 technique ids such as T1562.001',
    );
    return ids;
  },
  enabled(value) {
    if (typeof value === 'boolean') return value;
    return ['true', 'yes', 'on'].includes(
      oneOf('enabled', ['true', 'false', 'yes', 'no', 'on', 'off'], value),
    );
  },
};

/** `group-by`, `group_by` and `groupBy` are one key. */
export const plainKey = (key: string): string => key.toLowerCase().replace(/[-_ ]/g, '');

/** Throws a RuleError for a mistake. */
export function checkRule(written: Readonly<Record<string, unknown>>): RuleDefinition {
  const keys = Object.keys(KEYS) as (keyof RuleDefinition)[];
  const given = new Map<string, unknown>();
  for (const [key, value] of Object.entries(written)) {
    const known = keys.find((name) => plainKey(name) === plainKey(key));
    const nearest = closest(key, keys);
    const hint = distance(key, nearest) <= 3 ? `did you mean ${nearest}?` : `a rule has ${keys.join(', ')}`;
    if (!known) throw new RuleError(key, new UsageError(`unknown key "${key}"; ${hint}`));
    if (given.has(known)) throw new RuleError(key, new UsageError(`${known} is given twice`));
    given.set(known, value);
  }
  const rule: Partial<RuleDefinition> = {};
  for (const key of keys) {
    const value = given.get(key) ?? null;
    try {
      must(value !== null || (key !== 'name' && key !== 'query'), `a rule needs a ${key}`);
      if (value !== null) Object.assign(rule, { [key]: KEYS[key](value, rule) });
    } catch (error) {
      throw error instanceof InputError ? new RuleError(key, error) : error;
    }
  }
  return rule as RuleDefinition;
}

export function searchRuleOf(definition: RuleDefinition, source: RuleInfo['source']): SearchRule {
  const { name, query, description = '', scope = 'denials', severity = 'medium', attack = [] } = definition;
  const {
    threshold = 1,
    period = threshold > 1 ? '5m' : '1h',
    groupBy = ['host'],
    enabled = true,
  } = definition;
  return {
    scope,
    query,
    groupBy,
    threshold,
    periodMs: parseDuration(period),
    info: { name, description, severity, attack, enabled, source, scope, query, threshold, period, groupBy },
    summary({ host, ...group }) {
      const values = Object.entries(group).map(([field, value]) => `${field} ${value || '-'}`);
      const facts = [...(threshold > 1 ? [`${threshold} or more in ${period}`] : []), ...values].join(', ');
      return `${description.replace(/\.$/, '') || name}${host ? ` on ${host}` : ''}${facts && ` (${facts})`}`;
    },
  };
}

/** The alerts that a rule would have raised. Nothing is stored. */
export async function testRule(
  store: Store,
  rule: SearchRule,
  { from = 1, to = LAST_TIME, limit }: { from?: number | undefined; to?: number | undefined; limit: number },
): Promise<RuleTest> {
  const [runs, matches] = await Promise.all([
    findRuns(store.db, rule, { spans: [{ first: from, last: to - 1 }] }, store.limits),
    store.search.count({ scope: rule.scope, q: rule.query, from, to }),
  ]);
  must(
    runs.length < MAX_RUNS,
    'the rule matches too many groups; narrow its query, its groupBy or the period tested',
  );
  const episodes = episodesOf(runs, rule.periodMs).sort((a, b) => b.first - a.first);
  const items = episodes.slice(0, limit).map((episode) => hitOf(rule, episode));
  return { rule: rule.info.name, matches, total: episodes.length, items };
}
