import type { FeatureFactory } from './feature.ts';

export const driftFeature: FeatureFactory = () => ({});
