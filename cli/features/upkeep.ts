import { timer } from 'rxjs';
import { Loops } from '../../processors/alerts/loops.ts';
import { SECOND } from '../../schema/time.ts';
import { holdMerges, resumeMerges } from '../../store/parts.ts';
import { mergeOverlapping, projectLeftovers } from '../../store/upkeep.ts';
import type { FeatureFactory } from './feature.ts';

/** A part that has stood this long beside an idle engine is not about to be merged. */
const PERIOD_MS = 20 * SECOND;
/** A host whose clock is days behind makes parts overlap without end, so merging gets a tenth of the time. */
const REST = 9;

export const upkeepFeature: FeatureFactory = ({ store: { db }, log }) => {
  if (!db.embedded) return {};
  const loops = new Loops((error) => log.error(error, 'could not tidy the store'));
  let merging = false;
  let nextMerge = 0;

  async function tidy(): Promise<void> {
    const started = Date.now();
    if (started >= nextMerge) {
      merging = true;
      try {
        if (await mergeOverlapping(db, started - PERIOD_MS))
          log.info({ ms: Date.now() - started }, 'merged a month of overlapping imports');
      } finally {
        merging = false;
        nextMerge = Date.now() + REST * (Date.now() - started);
      }
    }
    await projectLeftovers(db, started - PERIOD_MS);
  }

  return {
    start: async () => loops.add(timer(PERIOD_MS, PERIOD_MS), tidy),
    async stop() {
      const stopped = loops.stop();
      if (!merging) return stopped;
      // The merge is abandoned. Retention may still be waiting for the engine, which therefore goes on.
      await holdMerges(db);
      await stopped;
      await resumeMerges(db);
    },
  };
};
