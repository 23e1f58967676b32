import type { RuleDefinition, RuleInfo } from '../../schema/alert.ts';
import { UsageError } from '../../schema/errors.ts';
import type { Connection } from '../../store/connection.ts';
import { Documents } from '../../store/documents.ts';
import { BUILT_IN_NAMES, builtIn, type Tuning } from './built-in.ts';
import { idOf } from './reconcile.ts';
import { searchRuleOf } from './rule.ts';
import { builtInSearchRules, durationText, type SearchRule } from './search-rules.ts';

export interface RuleSources {
  paths: readonly string[];
  /** Whether this process may write to the store. */
  writes: boolean;
  warn(message: string): void;
}

/** The rules in force: built in, from files, and made through the API. */
export class RuleBook {
  readonly made: Documents<RuleDefinition>;
  /** Why the files were last refused, while older rules stand in for them. */
  error: string | null = null;
  /** What the files held when they were last accepted, so that a restart does not lose it. */
  private readonly accepted: Documents<RuleDefinition[]>;
  private fromFiles: RuleDefinition[] | undefined;

  constructor(
    db: Connection,
    readonly tuning: Tuning,
    private readonly sources: RuleSources,
  ) {
    this.made = new Documents(db, 'rule');
    this.accepted = new Documents(db, 'accepted-rules');
  }

  /** Reads the files. It throws only if they are wrong and were never right. */
  async load(): Promise<RuleDefinition[]> {
    const { paths, writes, warn } = this.sources;
    if (paths.length === 0) return (this.fromFiles = []);
    const key = idOf(...paths);
    const before = await this.accepted.get(key);
    try {
      const rules = await (await import('./rule-files.ts')).readRules(paths);
      if (writes && JSON.stringify(rules) !== JSON.stringify(before)) await this.accepted.put(key, rules);
      this.error = null;
      return (this.fromFiles = rules);
    } catch (error) {
      const old = this.fromFiles ?? before;
      if (!(error instanceof UsageError) || !old) throw error;
      this.error = error.message;
      warn(`${error.message}; the old rules stay in force`);
      return (this.fromFiles = old);
    }
  }

  async searchRules(): Promise<SearchRule[]> {
    return [...builtInSearchRules(this.tuning), ...(await this.userRules())];
  }

  async list(): Promise<RuleInfo[]> {
    const searches = new Map(builtInSearchRules(this.tuning).map((rule) => [rule.info.name, rule]));
    const builtIns = BUILT_IN_NAMES.map((name) => {
      const rule = searches.get(name);
      if (!rule) return builtIn(name, this.tuning);
      const { info, scope, query, threshold, periodMs, groupBy } = rule;
      return { ...info, scope, query, threshold, period: durationText(periodMs), groupBy: [...groupBy] };
    });
    return [...builtIns, ...(await this.userRules()).map(({ info }) => info)];
  }

  /** A file's rule hides one of the same name that was made through the API. */
  private async userRules(): Promise<SearchRule[]> {
    const files = this.fromFiles ?? (await this.load());
    const made = await this.made.list();
    for (const { name } of files) made.delete(name);
    return [
      ...files.map((rule) => searchRuleOf(rule, 'file')),
      ...Array.from(made.values(), (rule) => searchRuleOf(rule, 'api')),
    ];
  }
}
