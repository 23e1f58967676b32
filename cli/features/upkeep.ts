import { timer } from 'rxjs';
import { Loops } from '../../processors/alerts/loops.ts';
import { SECOND } from '../../schema/time.ts';
import { projectLeftovers } from '../../store/parts.ts';
import type { FeatureFactory } from './feature.ts';

/** A part that has stood this long beside an idle engine is not about to be merged. */
const PERIOD_MS = 20 * SECOND;

export const projectionsFeature: FeatureFactory = ({ store: { db }, log }) => {
  if (!db.embedded) return {};
  const loops = new Loops((error) => log.error(error, 'could not add projections'));
  return {
    start: async () =>
      loops.add(timer(PERIOD_MS, PERIOD_MS), () => projectLeftovers(db, Date.now() - PERIOD_MS)),
    stop: () => loops.stop(),
  };
};
