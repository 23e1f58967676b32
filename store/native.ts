// ClickHouse's Native format: columns one after another, which the engine takes with almost no parsing.

/** Below this, a loop is quicker than a call into Node. */
const SHORT_TEXT = 40;

/** A buffer that grows. */
class Output {
  length = 0;

  constructor(public bytes: Buffer = Buffer.allocUnsafeSlow(256)) {}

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

/** 32-bit numbers that grow. Every platform that the engine runs on is little-endian, as the format is. */
class Words {
  words = new Int32Array(64);
  length = 0;

  int32(value: number): void {
    if (this.length === this.words.length) this.grow();
    this.words[this.length++] = value;
  }

  int64(value: number): void {
    if (this.length === this.words.length) this.grow();
    this.words[this.length++] = value;
    this.words[this.length++] = Math.floor(value / 2 ** 32);
  }

  get written(): Int32Array {
    return this.words.subarray(0, this.length);
  }

  private grow(): void {
    const grown = new Int32Array(4 * this.length);
    grown.set(this.words);
    this.words = grown;
  }
}

function int64s(...values: number[]): Int32Array {
  const output = new Words();
  for (const value of values) output.int64(value);
  return output.written;
}

type Data = NodeJS.TypedArray;

export interface Column {
  readonly type: string;
  /** What comes once, before any row. */
  readonly prefix?: Data | undefined;
  data(): Data[];
}

export interface ValueColumn<Value> extends Column {
  add(value: Value): void;
}

/** Null is stored as -1. */
export class NumberColumn implements Column {
  private readonly values = new Words();
  constructor(readonly type: 'Int64' | "DateTime64(3, 'UTC')" = 'Int64') {}
  add(value: number | null | undefined): void {
    this.values.int64(value ?? -1);
  }
  data(): Data[] {
    return [this.values.written];
  }
}

export class CountColumn implements Column {
  readonly type = 'UInt32';
  private readonly values = new Words();
  add(value: number): void {
    this.values.int32(value);
  }
  data(): Data[] {
    return [this.values.written];
  }
}

/** Null is stored as -1. */
export class FlagColumn implements Column {
  readonly type = 'Int8';
  private readonly values = new Words();
  add(value: boolean | null | undefined): void {
    this.values.int32(value === true ? 1 : value === false ? 0 : -1);
  }
  data(): Data[] {
    return [new Int8Array(this.values.written)];
  }
}

/** Null is stored as the empty string. */
export class TextColumn implements Column {
  readonly type = 'String';
  private readonly values = new Output();
  add(value: string | null | undefined): void {
    this.values.text(value ?? '');
  }
  data(): Data[] {
    return [this.values.written];
  }
}

const DICTIONARY_VERSION = int64s(1);
const WITH_OWN_KEYS = 0x600;
/** By the number that the format gives each. */
const INDEX_TYPES = [Uint8Array, Uint16Array, Uint32Array] as const;

/** Text with few distinct values. Null is stored as the empty string. */
export class NameColumn implements Column {
  readonly type = 'LowCardinality(String)';
  readonly prefix = DICTIONARY_VERSION;
  private readonly positions = new Map<string, number>();
  private readonly names = new Output();
  private readonly indexes = new Words();

  constructor() {
    this.names.text('');
  }

  add(value: string | null | undefined): void {
    this.indexes.int32(value ? (this.positions.get(value) ?? this.learn(value)) : 0);
  }

  data(): Data[] {
    const { indexes, positions } = this;
    if (indexes.length === 0) return [];
    const width = positions.size < 0xff ? 0 : positions.size < 0xffff ? 1 : 2;
    const header = int64s(WITH_OWN_KEYS | width, positions.size + 1);
    return [header, this.names.written, int64s(indexes.length), new INDEX_TYPES[width](indexes.written)];
  }

  private learn(value: string): number {
    this.positions.set(value, this.positions.size + 1);
    this.names.text(value);
    return this.positions.size;
  }
}

export class ListColumn implements Column {
  readonly type: string;
  readonly prefix: Data | undefined;
  private readonly offsets = new Words();
  private count = 0;

  constructor(private readonly items: ValueColumn<string>) {
    this.type = `Array(${items.type})`;
    this.prefix = items.prefix;
  }

  add(values: readonly string[] = []): void {
    for (const value of values) this.items.add(value);
    this.offsets.int64((this.count += values.length));
  }

  data(): Data[] {
    return [this.offsets.written, ...this.items.data()];
  }
}

export class MapColumn implements Column {
  readonly type = 'Map(LowCardinality(String), String)';
  readonly prefix = DICTIONARY_VERSION;
  private readonly offsets = new Words();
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

  data(): Data[] {
    return [this.offsets.written, ...this.keys.data(), ...this.values.data()];
  }
}

const COUNT_BYTES = 5;

/** Its largest column comes first and is written in place, so that those bytes are never copied. */
export class NativeBlock {
  private readonly output: Output;

  /** It is written into `space` while that has room. */
  constructor(bulkColumn: string, space: Buffer) {
    this.output = new Output(space);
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
      for (const part of [column.prefix ?? [], column.data()].flat()) {
        output.reserve(part.byteLength);
        output.bytes.set(new Uint8Array(part.buffer, part.byteOffset, part.byteLength), output.length);
        output.length += part.byteLength;
      }
    }
    return output.written;
  }
}
