import type { FeatureFactory } from './feature.ts';

export const hostsFeature: FeatureFactory = () => ({});
