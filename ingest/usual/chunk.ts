import type { ByteString } from '../../schema/text.ts';

/** Some of a log, both as bytes and as text, so that its lines are read and kept without being copied. */
export class Chunk {
  readonly text: ByteString;
  readonly view: DataView;

  /** The bytes may be used again once its lines have been read. */
  constructor(readonly bytes: Buffer) {
    this.text = bytes.toString('latin1');
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }
}
