// Files by the SHA-256 of their content: policies, context files and the parts of hosts' states.
import { promisify } from 'node:util';
import { gunzipSync, gzip } from 'node:zlib';
import { insertJson, type Connection } from '../connection.ts';
import { sql } from '../sql.ts';
import { inChunks } from './chunks.ts';

export async function storedDigests(db: Connection, digests: Iterable<string>): Promise<Set<string>> {
  const rows = await inChunks(digests, (some) =>
    db.rows<{ digest: string }>(sql`SELECT digest FROM blobs WHERE digest IN ${some}`),
  );
  return new Set(rows.map(({ digest }) => digest));
}

/** The caller vouches that each key is its content's digest. */
export async function writeBlobs(db: Connection, blobs: ReadonlyMap<string, Buffer>): Promise<void> {
  const stored = await storedDigests(db, blobs.keys());
  const rows = [];
  for (const [digest, data] of blobs)
    if (!stored.has(digest))
      rows.push({ digest, size: data.length, data: (await promisify(gzip)(data)).toString('base64') });
  await insertJson(db, 'blobs', rows);
}

/** Leaves out those that are not stored, and those larger than `most` bytes. */
export async function readBlobs(
  db: Connection,
  digests: Iterable<string>,
  most = 64 << 20,
): Promise<Map<string, Buffer>> {
  const rows = await inChunks(digests, (some) =>
    db.rows<{ digest: string; data: string }>(sql`
      SELECT digest, data FROM blobs WHERE digest IN ${some} AND size <= ${most} LIMIT 1 BY digest`),
  );
  return new Map(rows.map(({ digest, data }) => [digest, gunzipSync(Buffer.from(data, 'base64'))]));
}
