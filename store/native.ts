// ClickHouse's Native format: columns one after another, which the engine takes with almost no parsing.

/** Below this, a loop is quicker than a call into Node. */
const SHORT_TEXT = 40;

/** A buffer that grows. */
class Output {
  bytes: Buffer;
  length = 0;

  constructor(size = 256) {
    this.bytes = Buffer.allocUnsafeSlow(size);
  }

  reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const grown = Buffer.allocUnsafeSlow(Math.max(this.bytes.length * 2, this.length + more));
    this.bytes.copy(grown, 0, 0, this.length);
    this.bytes = grown;
  }

  paddedVarint(value: number, start: number, width: number): void {
    for (let at = 0; at < width; at++)
      this.bytes[start + at] = ((value >>> (7 * at)) & 0x7f) | (at < width - 1 ? 0x80 : 0);
  }

  int32(value: number): void {
    this.reserve(4);
    const { bytes, length } = this;
    bytes[length] = value;
    bytes[length + 1] = value >> 8;
    bytes[length + 2] = value >> 16;
    bytes[length + 3] = value >> 24;
    this.length += 4;
  }

  int64(value: number): void {
    this.int32(value | 0);
    this.int32(Math.floor(value / 2 ** 32));
  }

  text(value: string): void {
    const { length } = value;
    this.reserve(length * 3 + 5);
    if (length < SHORT_TEXT && this.ascii(value)) return;
    // The size is known only afterwards, so it gets room for the most that it can be.
    const room = Math.ceil((32 - Math.clz32(length * 3)) / 7);
    const size = this.bytes.write(value, this.length + room);
    this.paddedVarint(size, this.length, room);
    this.length += room + size;
  }

  /** False, with nothing written, unless the value is ASCII. */
  private ascii(value: string): boolean {
    const { bytes } = this;
    let at = this.length;
    bytes[at++] = value.length;
    for (let index = 0; index < value.length; index++) {
      const code = value.charCodeAt(index);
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

function int64s(...values: number[]): Buffer {
  const output = new Output(values.length * 8);
  for (const value of values) output.int64(value);
  return output.written;
}

export interface Column {
  readonly type: string;
  /** What comes once, before any row. */
  readonly prefix?: Buffer | undefined;
  data(): Buffer[];
}

export interface ValueColumn<Value> extends Column {
  add(value: Value): void;
}

abstract class FlatColumn implements Column {
  abstract readonly type: string;
  protected readonly output = new Output();
  data(): Buffer[] {
    return [this.output.written];
  }
}

/** Null is stored as -1. */
export class NumberColumn extends FlatColumn {
  constructor(readonly type: 'Int64' | "DateTime64(3, 'UTC')" = 'Int64') {
    super();
  }
  add(value: number | null | undefined): void {
    this.output.int64(value ?? -1);
  }
}

export class CountColumn extends FlatColumn {
  readonly type = 'UInt32';
  add(value: number): void {
    this.output.int32(value);
  }
}

/** Null is stored as -1. */
export class FlagColumn extends FlatColumn {
  readonly type = 'Int8';
  add(value: boolean | null | undefined): void {
    this.output.reserve(1);
    this.output.bytes[this.output.length++] = value === true ? 1 : value === false ? 0 : 0xff;
  }
}

/** Null is stored as the empty string. */
export class TextColumn extends FlatColumn {
  readonly type = 'String';
  add(value: string | null | undefined): void {
    this.output.text(value ?? '');
  }
}

const DICTIONARY_VERSION = int64s(1);
const UINT32_INDEXES_WITH_OWN_KEYS = 0x602;

/** Text with few distinct values. Null is stored as the empty string. */
export class NameColumn implements Column {
  readonly type = 'LowCardinality(String)';
  readonly prefix = DICTIONARY_VERSION;
  private readonly positions = new Map<string, number>();
  private readonly names = new Output();
  private readonly indexes = new Output();

  constructor() {
    this.names.text('');
  }

  add(value: string | null | undefined): void {
    if (!value) return this.indexes.int32(0);
    let position = this.positions.get(value);
    if (position === undefined) {
      this.positions.set(value, (position = this.positions.size + 1));
      this.names.text(value);
    }
    this.indexes.int32(position);
  }

  data(): Buffer[] {
    const count = this.indexes.length / 4;
    if (count === 0) return [];
    const header = int64s(UINT32_INDEXES_WITH_OWN_KEYS, this.positions.size + 1);
    return [header, this.names.written, int64s(count), this.indexes.written];
  }
}

export class ListColumn implements Column {
  readonly type: string;
  readonly prefix: Buffer | undefined;
  private readonly offsets = new Output();
  private count = 0;

  constructor(private readonly items: ValueColumn<string>) {
    this.type = `Array(${items.type})`;
    this.prefix = items.prefix;
  }

  add(values: readonly string[] = []): void {
    for (const value of values) this.items.add(value);
    this.offsets.int64((this.count += values.length));
  }

  data(): Buffer[] {
    return [this.offsets.written, ...this.items.data()];
  }
}

export class MapColumn implements Column {
  readonly type = 'Map(LowCardinality(String), String)';
  readonly prefix = DICTIONARY_VERSION;
  private readonly offsets = new Output();
  private readonly keys = new NameColumn();
  private readonly values = new TextColumn();
  private count = 0;

  add(entries: Readonly<Record<string, string>> | undefined): void {
    for (const key in entries) {
      this.keys.add(key);
      this.values.add(entries[key]);
      this.count++;
    }
    this.offsets.int64(this.count);
  }

  data(): Buffer[] {
    return [this.offsets.written, ...this.keys.data(), ...this.values.data()];
  }
}

const COUNT_BYTES = 5;

/** Its largest column comes first and is written in place, so that those bytes are never copied. */
export class NativeBlock {
  private readonly output: Output;

  constructor(bulkColumn: string, expectedBytes: number) {
    this.output = new Output(expectedBytes + 256);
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
      for (const part of [column.prefix ?? [], column.data()].flat()) {
        output.reserve(part.length);
        output.length += part.copy(output.bytes, output.length);
      }
    }
    return output.written;
  }
}
