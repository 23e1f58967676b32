import { join } from 'node:path';
import { RejectedBatchError, type Sender } from '../../ingest/collect/sender.ts';
import { InputError } from '../../schema/errors.ts';
import type { Runtime } from '../runtime.ts';

/** It goes through the spool like any other, so a crash of the one process loses nothing either. */
function storeSender(runtime: Runtime): Sender {
  return {
    destination: 'this server',
    maxBatchBytes: 12 << 20,
    async send(parcel) {
      try {
        await runtime.sink.submit(parcel.batch());
      } catch (error) {
        throw error instanceof InputError ? new RejectedBatchError(error.message) : error;
      }
    },
    close: async () => undefined,
  };
}

/** `serve --collect`. Returns the function that drains and stops the collector. */
export async function collectInProcess(runtime: Runtime): Promise<() => Promise<void>> {
  const [{ Collector }, { planCollector }] = await Promise.all([
    import('../../ingest/collect/collector.ts'),
    import('./collect-setup.ts'),
  ]);
  const { settings, log } = runtime;
  const collect = { ...settings.collect, state: settings.collect.state ?? join(settings.data, 'collector') };
  const plan = await planCollector({ ...settings, collect }, log);
  const collector = await Collector.start({ ...plan, sender: storeSender(runtime) });
  return async () => void (await collector.stop());
}
