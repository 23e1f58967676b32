import type { FeatureFactory } from './feature.ts';

export const consoleFeature: FeatureFactory = () => ({});
