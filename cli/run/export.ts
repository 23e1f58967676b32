import { createWriteStream } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { UsageError } from '../../schema/errors.ts';
import { withClient } from '../client.ts';
import type { StoreOptions } from '../options.ts';
import { warn } from '../output/print.ts';

export async function exportStore(file: string | undefined, options: StoreOptions): Promise<void> {
  if (!file && process.stdout.isTTY)
    throw new UsageError('the export is binary: name a file, or redirect it');
  await withClient(options, async (client) => {
    const backup = await client.stream('backup');
    if (!file) return pipeline(backup, process.stdout, { end: false });
    // A failed export must not replace the last good one, or pass for whole.
    const partial = `${file}.partial`;
    try {
      await pipeline(backup, createWriteStream(partial, { mode: 0o600, flush: true }));
      await rename(partial, file);
    } finally {
      await rm(partial, { force: true });
    }
    warn(`Wrote ${file}. Restore it with: avocet ingest ${file}`);
  });
}
