// Live views of the store. They read the store, not this process's intake, so they see every writer.
import {
  concatMap,
  defer,
  exhaustMap,
  interval,
  merge,
  mergeAll,
  auditTime,
  startWith,
  type Observable,
} from 'rxjs';
import { LRUCache } from 'lru-cache';
import type { Alert } from '../../schema/alert.ts';
import { SECOND } from '../../schema/time.ts';
import { Alerts } from '../../store/alerts/listing.ts';
import { liveMatches } from '../../store/alerts/live.ts';
import type { Filter } from '../../store/filter.ts';
import type { Store } from '../../store/store.ts';
import { Feed } from './feed.ts';

export interface StreamEvent {
  event: string;
  data: unknown;
  id?: string;
}

const TICK_MS = SECOND;
/** How late another process's write can land and still be streamed. */
const ALERT_OVERLAP = 15 * SECOND;
const MATCHES_PER_TICK = 500;
const THOROUGH_EVERY = 30;
const READY: StreamEvent = { event: 'ready', data: {} };

function polled(wake$: Observable<unknown>, look: () => Promise<StreamEvent[]>): Observable<StreamEvent> {
  return merge(interval(TICK_MS), wake$.pipe(auditTime(100))).pipe(
    startWith(0),
    exhaustMap(look),
    mergeAll(),
  );
}

/** Each alert as it changes. With `resumeAt`, the id of an earlier event, those that changed since come first. */
export function alertStream(
  store: Store,
  wake$: Observable<unknown>,
  resumeAt?: number,
): Observable<StreamEvent> {
  const alerts = new Alerts(store.db, store.limits);
  let since = resumeAt ?? Date.now();
  let sent = new Set<string>();
  let opening = true;
  return polled(wake$, async () => {
    const now = Date.now();
    const records = await alerts.updatedSince(since - ALERT_OVERLAP);
    const versions = records.map(({ key, revision, acted }) => `${key} ${revision} ${acted}`);
    const fresh = records.filter((_, at) => !sent.has(versions[at] ?? ''));
    const shown: Alert[] = opening && resumeAt === undefined ? [] : await alerts.shown(fresh);
    // A client that is cut off part way must be sent the rest, so the id moves only with the last.
    const events = shown.map((data, at) => ({
      event: 'alert',
      data,
      id: String(at === shown.length - 1 ? now : since),
    }));
    const ready = opening ? [{ ...READY, id: String(since) }] : [];
    [since, sent, opening] = [now, new Set(versions), false];
    return [...ready, ...events];
  });
}

/** The denials or events that match, from now on. */
export function matchStream(
  store: Store,
  wake$: Observable<unknown>,
  filter: Filter,
): Observable<StreamEvent> {
  const feed = new Feed(store.db, ['events'], { mark: Date.now(), done: {} }, store.limits);
  const sent = new LRUCache<string, number>({ max: 20 * MATCHES_PER_TICK });
  const event = filter.scope === 'denials' ? 'denial' : 'event';
  let looks = 0;
  const look = async (): Promise<StreamEvent[]> => {
    const events: StreamEvent[] = [];
    await feed.take(++looks % THOROUGH_EVERY === 0, async (inserts) => {
      const { items, skipped } = await liveMatches(store, filter, inserts, MATCHES_PER_TICK);
      if (skipped > 0) events.push({ event: 'skipped', data: { count: skipped } });
      for (const { item, version } of items) {
        if (version <= (sent.get(item.id) ?? -1)) continue;
        sent.set(item.id, version);
        events.push({ event, data: item });
      }
    });
    return events;
  };
  // What is already stored is passed over.
  return defer(() => feed.take(true, async () => undefined)).pipe(
    concatMap(() => polled(wake$, look).pipe(startWith(READY))),
  );
}
