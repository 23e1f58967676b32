// ClickHouse's Native format: columns one after another, which the engine takes with almost no parsing.
import type { Column } from './native-columns.ts';
import { NativeOutput } from './native-output.ts';

const COUNT_BYTES = 5;

/** Its largest column comes first and is written in place, so that those bytes are never copied. */
export class NativeBlock {
  private readonly output: NativeOutput;

  /** It is written into `space` while that has room. */
  constructor(bulkColumn: string, space: Buffer) {
    this.output = new NativeOutput(space);
    this.output.reserve(2 * COUNT_BYTES);
    this.output.length = 2 * COUNT_BYTES;
    this.output.text(bulkColumn);
    this.output.text('String');
  }

  addBulk(value: string): void {
    this.output.text(value);
  }

  finish(columns: Record<string, Column>, rows: number): Buffer {
    const { output } = this;
    output.paddedVarint(Object.keys(columns).length + 1, 0, COUNT_BYTES);
    output.paddedVarint(rows, COUNT_BYTES, COUNT_BYTES);
    for (const [name, column] of Object.entries(columns)) {
      output.text(name);
      output.text(column.type);
      for (const part of [column.prefix ?? [], column.data(rows)].flat()) {
        output.reserve(part.byteLength);
        output.bytes.set(new Uint8Array(part.buffer, part.byteOffset, part.byteLength), output.length);
        output.length += part.byteLength;
      }
    }
    return output.written;
  }
}
