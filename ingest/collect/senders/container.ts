import { open, type FileHandle } from 'node:fs/promises';
import { accessSync, constants, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { containerBlock, containerHeader, newSyncMarker } from '../../../schema/container.ts';
import { InputError, messageOf } from '../../../schema/errors.ts';
import type { Parcel, Sender } from '../sender.ts';
import type { Check } from '../source.ts';
import { syncDirectory } from '../state.ts';

const SYNC_LENGTH = newSyncMarker().length;
const SCAN_BYTES = 64 << 10;

async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

/** Where the last whole block ends. The header ends with the marker too, so one is always found. */
async function endOfBlocks(file: FileHandle, size: number, sync: Buffer): Promise<number> {
  for (let end = size; end > 0; end -= SCAN_BYTES - SYNC_LENGTH) {
    const start = Math.max(0, end - SCAN_BYTES);
    const at = (await readAt(file, start, end - start)).lastIndexOf(sync);
    if (at >= 0) return start + at + SYNC_LENGTH;
  }
  return size;
}

/** Appends to an Avro container. It is opened for each batch, so it can be moved away at any time. */
export class ContainerSender implements Sender {
  readonly offline = true;

  constructor(
    readonly destination: string,
    private readonly maxBytes = Infinity,
  ) {}

  async send(parcel: Parcel): Promise<void> {
    await this.append((sync) => containerBlock(parcel.batch(), sync));
  }

  /** Makes the file, or refuses one that is something else. */
  async prepare(): Promise<void> {
    await this.append(() => Buffer.alloc(0)).catch((error: unknown) => {
      throw new InputError(`cannot write ${this.destination}: ${messageOf(error)}`);
    });
  }

  async check(): Promise<Check[]> {
    const path = this.destination;
    try {
      accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
      return [{ name: 'output', status: 'ok', detail: `${path} can be written` }];
    } catch (error) {
      return [{ name: 'output', status: 'fail', detail: messageOf(error), fix: 'choose another --output' }];
    }
  }

  async close(): Promise<void> {}

  private async append(blockOf: (sync: Buffer) => Buffer): Promise<void> {
    const file = await open(this.destination, 'a+', 0o600);
    try {
      const stats = await file.stat();
      if (!stats.isFile()) throw new Error('it is not a regular file');
      if (stats.size > this.maxBytes) throw new Error(`${this.destination} is full`);
      const fresh = containerHeader(newSyncMarker());
      const found = await readAt(file, 0, fresh.length);
      const fixed = Math.min(found.length, fresh.length - SYNC_LENGTH);
      if (!found.subarray(0, fixed).equals(fresh.subarray(0, fixed)))
        throw new Error("it is not an Avro container of this release's schema; move it away");
      const begun = found.length === fresh.length;
      const sync = (begun ? found : fresh).subarray(-SYNC_LENGTH);
      // A block that a crash tore is still in the spool.
      const end = begun ? await endOfBlocks(file, stats.size, sync) : 0;
      if (end < stats.size) await file.truncate(end);
      await file.writeFile(Buffer.concat([begun ? Buffer.alloc(0) : fresh, blockOf(sync)]));
      await file.datasync();
      if (!begun) await syncDirectory(dirname(this.destination));
    } finally {
      await file.close();
    }
  }
}
