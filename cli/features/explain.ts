import type { FeatureFactory } from './feature.ts';

export const explainFeature: FeatureFactory = ({ store }) => ({
  async routes(api) {
    const { explainRoutes } = await import('../../api/routes/explain.ts');
    explainRoutes(api, async (id) => {
      const { explainStored } = await import('../../processors/explain/stored.ts');
      return explainStored(store, () => Promise.resolve([null, null]), id);
    });
  },
});
