// avsc trusts the counts in its input: ten bytes can ask it for 2^50 array items. This walk runs first.
import avro from 'avsc';
import { AvroInput } from './avro-bytes.ts';

type Walk = (input: AvroInput) => void;

const sized: Walk = (input) => input.skip(input.long());
const FIXED_SIZES: Record<string, number> = { null: 0, boolean: 1, float: 4, double: 8 };

function blocks(...item: Walk[]): Walk {
  return (input) => {
    for (let count = input.block(); count > 0; count = input.block()) {
      for (let left = count; left > 0; left--) for (const walk of item) walk(input);
    }
  };
}

function walker(type: avro.Type): Walk {
  if (type instanceof avro.types.RecordType) {
    const fields = type.fields.map((field) => walker(field.type));
    return (input) => {
      for (const walk of fields) walk(input);
    };
  }
  if (type instanceof avro.types.ArrayType) return blocks(walker(type.itemsType));
  if (type instanceof avro.types.MapType) return blocks(sized, walker(type.valuesType as avro.Type));
  if (type instanceof avro.types.UnwrappedUnionType) {
    const branches = type.types.map(walker);
    return (input) => branches[input.branch(branches.length)]?.(input);
  }
  if (type.typeName === 'string' || type.typeName === 'bytes') return sized;
  const size = FIXED_SIZES[type.typeName];
  return size === undefined ? (input) => void input.long() : (input) => input.skip(size);
}

/** Returns a function that gives where the value at `offset` ends, and throws unless it is whole. */
export function boundsCheck(type: avro.Type): (bytes: Buffer, offset?: number) => number {
  const walk = walker(type);
  return (bytes, offset = 0) => {
    const input = new AvroInput(bytes, offset);
    walk(input);
    return input.at;
  };
}
