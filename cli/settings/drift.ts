import { Type } from 'typebox';
import { section } from './section.ts';

const name = () => Type.Optional(Type.String({ minLength: 1 }));

/** docs/drift.md describes each setting. */
export const driftSection = section({
  labels: Type.Optional(Type.Record(Type.String(), Type.String({ maxLength: 255 }))),
  snapshotMinutes: Type.Optional(Type.Integer({ minimum: 1, maximum: 10_080 })),
  groupBy: Type.Optional(Type.Array(Type.String({ minLength: 1 }))),
  baseline: name(),
  baselinePath: name(),
});
