import { exhaustMap, timer, type Subscription } from 'rxjs';
import { HOUR, MINUTE } from '../../schema/time.ts';
import { expireEvents } from '../../store/retention.ts';
import type { FeatureFactory } from './feature.ts';

export const retentionFeature: FeatureFactory = ({ settings, store, log }) => {
  const days = settings.retentionDays;
  if (days === undefined) return {};
  let sweeps: Subscription | undefined;

  const sweep = async (): Promise<void> => {
    try {
      const expired = await expireEvents(store.db, days);
      if (expired > 0) log.info({ expired, days }, 'deleted events that are past retention');
    } catch (error) {
      log.error(error, 'could not delete the events that are past retention');
    }
  };

  return {
    start: async () =>
      void (sweeps = timer(MINUTE, 6 * HOUR)
        .pipe(exhaustMap(sweep))
        .subscribe()),
    stop: async () => sweeps?.unsubscribe(),
  };
};
