import { createReadStream } from 'node:fs';
import type { Status } from '../../api/routes/status.ts';
import type { Import } from '../../processors/import.ts';
import { readContainer } from '../../schema/container.ts';
import { InputError } from '../../schema/errors.ts';
import { batchOf } from '../../schema/event.ts';
import { TABLE_ROWS } from '../../store/backup.ts';
import type { Client } from '../client.ts';

const BATCH_BYTES = 16 << 20;

/** A backup holds tokens and silences, so a file that came from a host must not pass for one unasked. */
async function mayRestore(client: Client): Promise<true> {
  if (!(await client.get<Status>('status')).needsToken) return true;
  throw new InputError(
    'it is a backup, with tokens and settings, and this store has tokens of its own; if you trust it, add --restore',
  );
}

/** A collector writes many small batches, and each insert costs a sync, so they are joined. */
export async function importContainer(
  job: Import,
  client: Client,
  path: string,
  trusted: boolean,
): Promise<void> {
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
        if (attachment.kind === TABLE_ROWS) {
          trusted ||= await mayRestore(client);
          await client.send('POST', 'backup/rows', {
            name: attachment.name,
            base64: attachment.data.toString('base64'),
          });
          continue;
        }
        joined.attachments.push(attachment);
        bytes += attachment.data.length;
      }
    }
  } finally {
    if (bytes > 0) await job.batch(joined);
  }
}
