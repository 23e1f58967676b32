// From a file's bytes to those of the log inside it.
import { InputError, messageOf } from '../../schema/errors.ts';

type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

const SNIFF_BYTES = 4096;
const PACKED: [magic: string, advice: string][] = [
  ['\xfd7zXZ', 'it is compressed with xz; pipe it through xzcat'],
  ['BZh', 'it is compressed with bzip2; pipe it through bzcat'],
  ['\x28\xb5\x2f\xfd', 'it is compressed with zstd; pipe it through zstdcat'],
  ['PK\x03\x04', 'it is a zip archive; unpack it'],
  ['LPKSHHRH', 'it is a binary journal; pipe it through: journalctl --file FILE --all -o json'],
  ['Obj\x01', 'it is an Avro container; name it by itself to avocet ingest'],
];

/** The first bytes, and the whole stream again. A live stream is not waited for once it has given a line. */
async function peek(chunks: Chunks): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = (async function* () {
    yield* chunks;
  })();
  let head: Buffer = Buffer.alloc(0);
  while (head.length < 4 || (head.length < SNIFF_BYTES && !head.includes(10))) {
    const { done, value } = await iterator.next();
    if (done) break;
    head = head.length ? Buffer.concat([head, value]) : value;
  }
  return [
    head,
    (async function* () {
      yield head;
      yield* iterator;
    })(),
  ];
}

export function utf16Order(head: Buffer): 'utf-16le' | 'utf-16be' | null {
  const start = head.toString('latin1', 0, 16);
  if (start.startsWith('\xff\xfe') || /^(?:[^\0]\0){4}/.test(start)) return 'utf-16le';
  return start.startsWith('\xfe\xff') || /^(?:\0[^\0]){4}/.test(start) ? 'utf-16be' : null;
}

/** A file that is no log and holds none that could be had by unpacking it another way. */
export class NotALog extends InputError {}

export function refuseBinary(head: Buffer): void {
  const start = head.toString('latin1', 0, SNIFF_BYTES);
  const advice = PACKED.find(([magic]) => start.startsWith(magic))?.[1];
  if (advice) throw new InputError(advice);
  if (start.startsWith('ustar', 257)) throw new NotALog('it is a tar archive; unpack it');
  // A crash can leave a run of NULs in a log, so they do not count against one that shows a record.
  if (/audit\(\d|avc: /.test(start) && !start.startsWith('\x7fELF')) return;
  const text = start.replace(/^\0+/, '');
  const controls = text.match(/[\0-\x08\x0e-\x1a\x1c\x1e\x1f]/g)?.length ?? 0;
  if (controls > 4 && controls > text.length / 20) throw new NotALog('it is a binary file, not a log');
}

/** Whether the bytes are the log itself, with nothing to unpack or recode. */
export function isPlainAuditLog(head: Buffer): boolean {
  return /^(node=\S+ )?type=\w+ msg=audit\(\d{10}\./.test(head.toString('latin1', 0, 512));
}

async function* gunzipped(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const gunzip = (await import('node:zlib')).createGunzip({ chunkSize: 1 << 18 });
  const output: Buffer[] = [];
  let fault: unknown;
  const ended = new Promise((resolve) =>
    gunzip.on('error', (error) => resolve((fault = error))).on('end', resolve),
  );
  gunzip.on('data', (data: Buffer) => output.push(data));
  try {
    // Fed by hand and in small steps: a pipeline drops what it has unpacked when the file turns out to be cut.
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length && !fault; at += 1 << 15) {
        await Promise.race([
          new Promise((resolve) => gunzip.write(chunk.subarray(at, at + (1 << 15)), resolve)),
          ended,
        ]);
        yield* output.splice(0);
      }
    }
    gunzip.end();
    await ended;
    yield* output.splice(0);
  } finally {
    gunzip.destroy();
  }
  if (fault)
    throw new InputError(`its gzip data is damaged (${messageOf(fault)}); what came before was read`);
}

/** Unpacks gzip, and turns UTF-16 into UTF-8. Throws an InputError for what is no text. */
export async function* logBytes(chunks: Chunks, depth = 0): AsyncGenerator<Buffer> {
  const [head, all] = await peek(chunks);
  if (head[0] === 0x1f && head[1] === 0x8b && depth < 3) return yield* logBytes(gunzipped(all), depth + 1);
  const order = utf16Order(head);
  if (!order) {
    refuseBinary(head);
    return yield* all;
  }
  const decoder = new TextDecoder(order);
  for await (const chunk of all) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}
