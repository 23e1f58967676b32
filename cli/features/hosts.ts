import { writeHeartbeats } from '../../store/heartbeats.ts';
import type { FeatureFactory } from './feature.ts';

export const hostsFeature: FeatureFactory = ({ intake, store }) => {
  intake.onBatches((batches) =>
    writeHeartbeats(
      store.db,
      batches.flatMap(({ heartbeat }) => heartbeat ?? []),
    ),
  );
  return { routes: async (api) => (await import('../../api/routes/hosts.ts')).hostRoutes(api, store) };
};
