import type { Subject } from 'rxjs';
import type { RuleBook } from '../../processors/alerts/rule-book.ts';
import type { Intake } from '../../processors/intake.ts';
import type { Notifier } from '../../processors/notify/notifier.ts';
import type { Store } from '../../store/store.ts';
import type { Api } from '../context.ts';
import { alertRoutes } from './alerts.ts';
import { ruleRoutes } from './rules.ts';
import { silenceRoutes } from './silences.ts';
import { streamRoutes } from './streams.ts';
import { windowRoutes } from './windows.ts';

export interface AlertingContext {
  store: Store;
  intake: Intake;
  book: RuleBook;
  /** Wakes the notifier and the streams. */
  changed$: Subject<void>;
  notifier(): Promise<Notifier>;
  /** Runs before each request, where nothing evaluates in the background. */
  catchUp: (() => Promise<void>) | undefined;
}

export function alertingRoutes(parent: Api, context: AlertingContext): void {
  void parent.register(async (api: Api) => {
    const { catchUp } = context;
    if (catchUp) api.addHook('preHandler', () => catchUp());
    for (const routes of [alertRoutes, silenceRoutes, windowRoutes, ruleRoutes, streamRoutes])
      routes(api, context);
  });
}
