// Rules that are a search: the user's, and the built-in ones on denials and gaps. An alert is an episode:
// one group's matches, until a whole period passes without the rule holding.
import type { AlertSearch, RuleHit, RuleInfo } from '../../schema/alert.ts';
import { isoTime } from '../../schema/json.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../schema/time.ts';
import type { Span } from '../../store/alerts/inserts.ts';
import type { Matcher, Run } from '../../store/alerts/matches.ts';
import { searchPattern } from '../../store/alerts/patterns.ts';
import type { AlertRecord, Finding } from '../../store/alerts/records.ts';
import { quoteValue } from '../../store/query/syntax.ts';
import { builtIn, type Tuning } from './built-in.ts';
import { grouped, idOf } from './reconcile.ts';

export interface SearchRule extends Matcher {
  info: RuleInfo;
  /** A fuller version of an event matches if a lesser did, so only new rows need to be read. */
  cumulative?: boolean;
  summary(group: Record<string, string>): string;
}

/** A denial that keeps coming back is one alert, until it has stayed away this long. */
const RECURRENCE = 7 * DAY;

export function durationText(ms: number): string {
  const units = [[DAY, 'd'], [HOUR, 'h'], [MINUTE, 'm'], [SECOND, 's']] as const; // prettier-ignore
  const [size, unit] = units.find(([length]) => ms % length === 0) ?? [1, 'ms'];
  return `${ms / size}${unit}`;
}

const anyOfTypes = (field: string, types: readonly string[]): string =>
  `${field}:(${types.map(searchPattern).join(' OR ')})`;

export function builtInSearchRules(tuning: Tuning): SearchRule[] {
  const { sensitiveTypes, permissiveDomains, burst } = tuning;
  const each = { scope: 'denials', threshold: 1, periodMs: RECURRENCE, cumulative: true } as const;
  const rules: SearchRule[] = [
    {
      ...each,
      info: builtIn('permissive-domain', tuning),
      query: `lsm:selinux permissive:true${permissiveDomains.length ? ` -${anyOfTypes('stype', permissiveDomains)}` : ''}`,
      groupBy: ['host', 'stype'],
      whileEnforcing: true,
      summary: ({ host, stype }) =>
        `Denials of ${stype} went ahead on ${host}: the domain is permissive, or the host is`,
    },
    {
      ...each,
      info: builtIn('events-lost', tuning),
      scope: 'events',
      query: 'gap:*',
      groupBy: ['host', 'gap'],
      periodMs: HOUR,
      summary: ({ host, gap }) => `Events of ${host} may be missing (${gap})`,
    },
    {
      ...burst,
      info: builtIn('denial-burst', tuning),
      scope: 'denials',
      query: '',
      groupBy: ['host'],
      summary: ({ host }) =>
        `${burst.threshold} or more denials in ${durationText(burst.periodMs)} on ${host}`,
    },
  ];
  if (sensitiveTypes.length === 0) return rules;
  return rules.concat({
    ...each,
    info: builtIn('sensitive-type', tuning),
    query: anyOfTypes('ttype', sensitiveTypes),
    groupBy: ['host', 'stype', 'ttype'],
    summary: ({ host, stype, ttype }) => `${stype} tried to access ${ttype} on ${host}`,
  });
}

/** Joins the runs of each group that are less than a period apart. */
export function episodesOf(runs: readonly Run[], periodMs: number): Run[] {
  return [...grouped(runs, ({ group }) => JSON.stringify(group)).values()].flatMap((ofGroup) => {
    const episodes: Run[] = [];
    for (const run of ofGroup.sort((a, b) => a.first - b.first)) {
      const episode = episodes.at(-1);
      if (episode && run.first - episode.last < periodMs) {
        episode.last = Math.max(episode.last, run.last);
        episode.live = Math.max(episode.live, run.live);
        episode.from = Math.min(episode.from, run.from);
        episode.to = Math.max(episode.to, run.to);
      } else episodes.push({ ...run });
    }
    return episodes;
  });
}

function describe(rule: SearchRule, { group: values, first, last }: Run): Pick<RuleHit, 'group' | 'search'> {
  const group = Object.fromEntries(rule.groupBy.map((field, at) => [field, values[at] ?? '']));
  const terms = Object.entries(group).map(([field, value]) =>
    value ? `${field}:${quoteValue(value)}` : `-${field}:*`,
  );
  const query = rule.query.trim();
  const q = [...terms, terms.length > 0 && /\bOR\b/.test(query) ? `(${query})` : query].join(' ').trim();
  return {
    group,
    search: { scope: rule.scope, q, from: isoTime(first), to: isoTime(last + 1) } satisfies AlertSearch,
  };
}

export function hitOf(rule: SearchRule, episode: Run): RuleHit {
  const { group, search } = describe(rule, episode);
  const [time, last] = [isoTime(episode.first), isoTime(episode.last)];
  return { host: group.host ?? null, group, time, last, count: episode.to - episode.from + 1, search };
}

/** Editing what a rule matches starts its alerts afresh, and leaves the old ones as they were. */
export function editionOf({ info, scope, query, groupBy, threshold, periodMs }: SearchRule): string {
  return info.source === 'built-in' ? '' : idOf(scope, query, threshold, periodMs, ...groupBy).slice(0, 8);
}

/**
 * The rule's alerts, given the runs just found and its stored alerts near them.
 * A stored alert that lay wholly in what was read again counts only if it was found again.
 */
export function searchFindings(
  rule: SearchRule,
  runs: readonly Run[],
  stored: readonly AlertRecord[],
  readAgain: (alert: AlertRecord) => boolean,
): Finding[] {
  const { name, severity, attack } = rule.info;
  const edition = editionOf(rule);
  const kept = stored
    .filter((alert) => !alert.withdrawn && !readAgain(alert))
    .map(({ subject, first, last, live }) => {
      const group = (JSON.parse(subject) as string[]).slice(1);
      return { group, first, last, live, from: 0, to: 0 };
    });
  return episodesOf([...runs, ...kept], rule.periodMs).map((episode) => {
    const { first, last, live } = episode;
    const { group, search } = describe(rule, episode);
    const subject = JSON.stringify([edition, ...episode.group]);
    const { host = '', ...details } = group;
    return {
      id: idOf(name, subject, first),
      rule: name,
      kind: 'occurrence',
      severity,
      attack,
      host,
      subject,
      first,
      last,
      ended: 0,
      live,
      summary: rule.summary(group),
      details,
      search,
    };
  });
}

export function liesIn(spans: readonly Span[], { first, last }: Span): boolean {
  return spans.some((span) => span.first <= first && last <= span.last);
}
