import type { FeatureFactory } from './feature.ts';

export const kafkaFeature: FeatureFactory = () => ({});
