/** Below this, a loop is quicker than a call into Node. */
const SHORT_TEXT = 40;
const { charCodeAt } = String.prototype;

/** A buffer that grows, for the values of the Native format. */
export class NativeOutput {
  length = 0;

  constructor(public bytes: Buffer = Buffer.allocUnsafeSlow(256)) {}

  reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const grown = Buffer.allocUnsafeSlow(Math.max(this.bytes.length * 2, this.length + more));
    this.bytes.copy(grown, 0, 0, this.length);
    this.bytes = grown;
  }

  /** Each zero is an empty string. */
  zeros(count: number): void {
    this.reserve(count);
    for (let at = 0; at < count; at++) this.bytes[this.length++] = 0;
  }

  paddedVarint(value: number, start: number, width: number): void {
    for (let at = 0; at < width; at++)
      this.bytes[start + at] = ((value >>> (7 * at)) & 0x7f) | (at < width - 1 ? 0x80 : 0);
  }

  text(given: string): void {
    // V8 has many kinds of string, and reads them quickest once it is told that this is one.
    const value = `${given}`;
    const { length } = value;
    this.reserve(length * 3 + 5);
    if (length < SHORT_TEXT && this.ascii(value, length)) return;
    // The size is known only afterwards, so it gets room for the most that it can be.
    const room = Math.ceil((32 - Math.clz32(length * 3)) / 7);
    const size = this.bytes.write(value, this.length + room);
    this.paddedVarint(size, this.length, room);
    this.length += room + size;
  }

  /** False, with nothing written, unless the value is ASCII. */
  private ascii(value: string, length: number): boolean {
    const { bytes } = this;
    let at = this.length;
    bytes[at++] = length;
    for (let index = 0; index < length; index++) {
      const code = charCodeAt.call(value, index);
      if (code > 0x7f) return false;
      bytes[at++] = code;
    }
    this.length = at;
    return true;
  }

  get written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}
