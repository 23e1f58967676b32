import type { FeatureFactory } from './feature.ts';

export const explainFeature: FeatureFactory = () => ({});
