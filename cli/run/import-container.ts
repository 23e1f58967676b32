import { createReadStream } from 'node:fs';
import type { Import } from '../../processors/import.ts';
import { readContainer } from '../../schema/container.ts';
import { batchOf } from '../../schema/event.ts';

const BATCH_BYTES = 16 << 20;

/** A collector writes many small batches, and each insert costs a sync, so they are joined. */
export async function importContainer(job: Import, path: string): Promise<void> {
  let joined = batchOf([], false);
  let bytes = 0;
  try {
    for await (const { events, attachments } of readContainer(createReadStream(path))) {
      if (bytes >= BATCH_BYTES) {
        const full = joined;
        [joined, bytes] = [batchOf([], false), 0];
        await job.batch(full);
      }
      for (const event of events) {
        joined.events.push(event);
        bytes += event.raw.length + 256;
      }
      for (const attachment of attachments) {
        joined.attachments.push(attachment);
        bytes += attachment.data.length;
      }
    }
  } finally {
    if (bytes > 0) await job.batch(joined);
  }
}
