import { auditTime, merge, Subject, timer } from 'rxjs';
import { Loops } from '../../processors/alerts/loops.ts';
import type { DriftRequest, Fleet } from '../../processors/drift/fleet.ts';
import { UsageError } from '../../schema/errors.ts';
import { MINUTE, SECOND } from '../../schema/time.ts';
import type { Runtime } from '../runtime.ts';
import type { FeatureFactory } from './feature.ts';

/** An expiry, or a snapshot that another process stored, is noticed within this time. */
const RECHECK_MS = MINUTE;
const GATHER_MS = 2 * SECOND;

const fleets = new WeakMap<Runtime, Promise<Fleet>>();

/** One for each runtime, so that drift and explanations share the policies that have been read. */
export function fleetOf(runtime: Runtime): Promise<Fleet> {
  const fleet =
    fleets.get(runtime) ??
    import('../../processors/drift/fleet.ts').then(
      ({ Fleet }) => new Fleet(runtime.store.db, runtime.settings.drift.groupBy),
    );
  fleets.set(runtime, fleet);
  return fleet;
}

export const driftFeature: FeatureFactory = (runtime) => {
  const { settings, intake, log } = runtime;
  const { baseline, baselinePath } = settings.drift;
  if (baseline && baselinePath) throw new UsageError('set drift.baseline or drift.baselinePath, not both');
  const loops = new Loops((error) => log.error(error, 'checking for drift failed; will try again'));
  const received$ = new Subject<void>();
  let stale = false;
  let checking = Promise.resolve();

  async function usualBaseline(): Promise<DriftRequest['baseline']> {
    return baselinePath ? (await import('../baseline-file.ts')).readBaselineFile(baselinePath) : baseline;
  }

  async function raiseAlerts(): Promise<void> {
    if (settings.alerts.evaluate === false) return;
    const { raiseDriftAlerts } = await import('../../processors/drift/alerting.ts');
    try {
      await raiseDriftAlerts(await fleetOf(runtime), { baseline: await usualBaseline() });
    } catch (error) {
      // The configured baseline may not have been stored yet. That must not fail the import of another host.
      if (!(error instanceof UsageError)) throw error;
      log.warn(`drift alerts are not up to date: ${error.message}`);
    }
  }

  /** One at a time, so that an older result never overwrites a newer one. */
  function check(): Promise<void> {
    stale = false;
    return (checking = checking.then(raiseAlerts, raiseAlerts));
  }

  intake.onBatches(async (batches) => {
    if (batches.every(({ attachments }) => attachments.length === 0)) return;
    await (await import('../../processors/drift/receive.ts')).receive(await fleetOf(runtime), batches);
    stale = true;
    received$.next();
  });

  return {
    settle: () => (stale ? check() : checking.catch(() => undefined)),
    async routes(api) {
      const context = { fleet: await fleetOf(runtime), usualBaseline, changed: check };
      (await import('../../api/routes/drift.ts')).driftRoutes(api, context);
      (await import('../../api/routes/acceptances.ts')).acceptanceRoutes(api, context);
    },
    async start() {
      await usualBaseline();
      loops.add(merge(received$.pipe(auditTime(GATHER_MS)), timer(GATHER_MS, RECHECK_MS)), async () => {
        const started = performance.now();
        await check();
        // A large fleet sends snapshots all the time, and must leave the server time for other work.
        await loops.rest(4 * (performance.now() - started));
      });
    },
    stop: () => loops.stop(),
  };
};
