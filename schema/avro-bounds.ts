// avsc trusts the counts in its input: ten bytes can ask it for 2^50 array items. This walk runs first.
import avro from 'avsc';
import { InputError } from './errors.ts';

/** Array and map items in one message. A full batch of real events has about 200,000. */
const MAX_ITEMS = 4_000_000;

class Cursor {
  at = 0;
  items = 0;
  constructor(readonly bytes: Buffer) {}

  skip(length: number): void {
    this.at += length;
    if (length < 0 || this.at > this.bytes.length) throw new InputError('the Avro data is cut short');
  }

  long(): number {
    let zigzag = 0;
    for (let scale = 1; scale < 2 ** 70; scale *= 128) {
      const byte = this.bytes[this.at] ?? 0;
      this.skip(1);
      zigzag += (byte & 0x7f) * scale;
      if (byte < 0x80) return zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2;
    }
    throw new InputError('the Avro data holds an overlong number');
  }
}

type Walk = (cursor: Cursor) => void;

const sized: Walk = (cursor) => cursor.skip(cursor.long());
const FIXED_SIZES: Record<string, number> = { null: 0, boolean: 1, float: 4, double: 8 };

function blocks(...item: Walk[]): Walk {
  return (cursor) => {
    for (let count = cursor.long(); count !== 0; count = cursor.long()) {
      if (count < 0) cursor.long();
      cursor.items += Math.abs(count);
      if (cursor.items > MAX_ITEMS) throw new InputError(`the Avro data holds over ${MAX_ITEMS} items`);
      for (let left = Math.abs(count); left > 0; left--) for (const walk of item) walk(cursor);
    }
  };
}

function walker(type: avro.Type): Walk {
  if (type instanceof avro.types.RecordType) {
    const fields = type.fields.map((field) => walker(field.type));
    return (cursor) => {
      for (const walk of fields) walk(cursor);
    };
  }
  if (type instanceof avro.types.ArrayType) return blocks(walker(type.itemsType));
  if (type instanceof avro.types.MapType) return blocks(sized, walker(type.valuesType as avro.Type));
  if (type instanceof avro.types.UnwrappedUnionType) {
    const branches = type.types.map(walker);
    return (cursor) => {
      const walk = branches[cursor.long()];
      if (!walk) throw new InputError('the Avro data names a union branch that its schema lacks');
      walk(cursor);
    };
  }
  if (type.typeName === 'string' || type.typeName === 'bytes') return sized;
  const size = FIXED_SIZES[type.typeName];
  return size === undefined ? (cursor) => void cursor.long() : (cursor) => cursor.skip(size);
}

/** Returns a function that gives where the value at `offset` ends, and throws unless it is whole. */
export function boundsCheck(type: avro.Type): (bytes: Buffer, offset?: number) => number {
  const walk = walker(type);
  return (bytes, offset = 0) => {
    const cursor = new Cursor(bytes);
    cursor.at = offset;
    walk(cursor);
    return cursor.at;
  };
}
