// The columns of a Native block. A row that is not set holds the column's null, so it costs nothing.
// Rows are set in order, each at most once.
import { NativeOutput } from './native-output.ts';

type Data = NodeJS.TypedArray;

export interface Column {
  readonly type: string;
  /** What comes once, before any row. */
  readonly prefix?: Data | undefined;
  data(rows: number): Data[];
}

/** Every platform that the engine runs on is little-endian, as the format is. */
function int64s(values: Float64Array): Int32Array {
  const words = new Int32Array(2 * values.length);
  for (let at = 0; at < values.length; at++) {
    const value = values[at] as number;
    words[2 * at] = value;
    words[2 * at + 1] = Math.floor(value / 2 ** 32);
  }
  return words;
}

const header = (...values: number[]): Int32Array => int64s(Float64Array.from(values));

/** At least `length` long. What is added holds `blank`. */
function grown<Values extends Int32Array | Float64Array | Int8Array>(
  values: Values,
  length: number,
  blank = 0,
): Values {
  if (length <= values.length) return values;
  const longer = new (values.constructor as new (length: number) => Values)(length);
  if (blank !== 0) longer.fill(blank);
  longer.set(values);
  return longer;
}

const roomFor = (row: number): number => 2 * row + 256;

/** Null is stored as -1. */
export class NumberColumn implements Column {
  private values = new Float64Array(0);
  constructor(readonly type: 'Int64' | "DateTime64(3, 'UTC')" = 'Int64') {}

  set(row: number, value: number | null): void {
    if (value === null) return;
    if (row >= this.values.length) this.values = grown(this.values, roomFor(row), -1);
    this.values[row] = value;
  }

  data(rows: number): Data[] {
    return [int64s(grown(this.values, rows, -1).subarray(0, rows))];
  }
}

export class CountColumn implements Column {
  readonly type = 'UInt32';
  private values = new Int32Array(0);

  set(row: number, value: number): void {
    if (row >= this.values.length) this.values = grown(this.values, roomFor(row));
    this.values[row] = value;
  }

  data(rows: number): [Int32Array] {
    return [grown(this.values, rows).subarray(0, rows)];
  }
}

/** Null is stored as -1. */
export class FlagColumn implements Column {
  readonly type = 'Int8';
  private values = new Int8Array(0);

  set(row: number, value: boolean | null): void {
    if (value === null) return;
    if (row >= this.values.length) this.values = grown(this.values, roomFor(row), -1);
    this.values[row] = value ? 1 : 0;
  }

  data(rows: number): Data[] {
    return [grown(this.values, rows, -1).subarray(0, rows)];
  }
}

/** Null is stored as the empty string. */
export class TextColumn implements Column {
  readonly type = 'String';
  private readonly values = new NativeOutput();
  private rows = 0;

  set(row: number, value: string | null): void {
    if (value === null || value === '') return;
    this.values.zeros(row - this.rows);
    this.values.text(value);
    this.rows = row + 1;
  }

  data(rows: number): Data[] {
    return [this.values.written, new Uint8Array(rows - this.rows)];
  }
}

const DICTIONARY_VERSION = header(1);
const WITH_OWN_KEYS = 0x600;
/** By the number that the format gives each. */
const INDEX_TYPES = [Uint8Array, Uint16Array, Uint32Array] as const;

/** Text with few distinct values. Null is stored as the empty string. */
export class NameColumn implements Column {
  readonly type = 'LowCardinality(String)';
  readonly prefix = DICTIONARY_VERSION;
  /** An object finds a shared string by its address, where a Map compares the text of others. */
  private readonly positions = Object.create(null) as Record<string, number>;
  private size = 0;
  private readonly names = new NativeOutput();
  private indexes = new Int32Array(0);
  private last = '';
  private lastPosition = 0;

  constructor() {
    this.learn('');
  }

  set(row: number, value: string | null): void {
    if (value !== null) this.setName(row, value);
  }

  data(rows: number): Data[] {
    const { size } = this;
    if (rows === 0) return [];
    const width = size <= 0xff ? 0 : size <= 0xffff ? 1 : 2;
    const indexes = new INDEX_TYPES[width](grown(this.indexes, rows).subarray(0, rows));
    return [header(WITH_OWN_KEYS | width, size), this.names.written, header(rows), indexes];
  }

  private setName(row: number, value: string): void {
    if (value !== this.last) {
      this.last = value;
      this.lastPosition = this.positions[value] ?? this.learn(value);
    }
    if (row >= this.indexes.length) this.indexes = grown(this.indexes, roomFor(row));
    this.indexes[row] = this.lastPosition;
  }

  private learn(value: string): number {
    this.names.text(value);
    return (this.positions[value] = this.size++);
  }
}

/** Where each row's items end. */
class Offsets {
  count = 0;
  private readonly ends = new CountColumn();

  /** The number of a further item of this row. */
  next(row: number): number {
    this.ends.set(row, this.count + 1);
    return this.count++;
  }

  data(rows: number): Data {
    const [ends] = this.ends.data(rows);
    const words = new Int32Array(2 * rows);
    for (let row = 0, end = 0; row < rows; row++) words[2 * row] = end = Math.max(end, ends[row] as number);
    return words;
  }
}

export class NamesColumn implements Column {
  readonly type = 'Array(LowCardinality(String))';
  readonly prefix = DICTIONARY_VERSION;
  private readonly offsets = new Offsets();
  private readonly items = new NameColumn();

  push(row: number, value: string | null): void {
    this.items.set(this.offsets.next(row), value);
  }

  set(row: number, values: readonly string[]): void {
    for (let at = 0; at < values.length; at++) this.push(row, values[at] as string);
  }

  data(rows: number): Data[] {
    return [this.offsets.data(rows), ...this.items.data(this.offsets.count)];
  }
}

export class MapColumn implements Column {
  readonly type = 'Map(LowCardinality(String), String)';
  readonly prefix = DICTIONARY_VERSION;
  private readonly offsets = new Offsets();
  private readonly keys = new NameColumn();
  private readonly values = new TextColumn();

  set(row: number, entries: Readonly<Record<string, string>>): void {
    for (const key in entries) {
      const item = this.offsets.next(row);
      this.keys.set(item, key);
      this.values.set(item, entries[key] as string);
    }
  }

  data(rows: number): Data[] {
    const { count } = this.offsets;
    return [this.offsets.data(rows), ...this.keys.data(count), ...this.values.data(count)];
  }
}
