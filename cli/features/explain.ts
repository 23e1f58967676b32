import type { StatesAround } from '../../processors/explain/stored.ts';
import { fleetOf } from './drift.ts';
import type { FeatureFactory } from './feature.ts';

export const explainFeature: FeatureFactory = (runtime) => ({
  async routes(api) {
    const { explainRoutes } = await import('../../api/routes/explain.ts');
    let states: StatesAround | undefined;
    explainRoutes(api, async (id) => {
      const { explainStored } = await import('../../processors/explain/stored.ts');
      const { storedStates } = await import('../../processors/explain/host-states.ts');
      return explainStored(runtime.store, (states ??= storedStates(await fleetOf(runtime))), id);
    });
  },
});
