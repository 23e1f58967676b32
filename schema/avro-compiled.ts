// A writer and a reader made for one schema, with a function for each of its records, arrays and maps. avsc
// shares its code between all unions and strings, which makes it several times slower on events. The tests hold
// the two to the same bytes. Only Avocet's own schemas are compiled, never one that came with the data.
import avro from 'avsc';
import type { AvroInput, AvroOutput } from './avro-bytes.ts';

export type Write<Value> = (output: AvroOutput, value: Value) => void;
export type Read<Value> = (input: AvroInput) => Value;

const { ArrayType, MapType, RecordType, UnwrappedUnionType } = avro.types;
const PRIMITIVES = ['boolean', 'long', 'string', 'bytes'];

/** The X of `["null", X]`, the only kind of union that the schemas have. */
function optional(type: avro.Type): avro.Type | null {
  if (!(type instanceof UnwrappedUnionType)) return null;
  const [first, second, third] = type.types;
  return first?.typeName === 'null' && second && !third ? second : null;
}

/** Gathers the functions of one program, one for each type. */
class Program {
  private readonly names = new Map<avro.Type, string>();
  private source = '';

  nameOf(type: avro.Type, definition: () => string): string {
    let name = this.names.get(type);
    if (name) return name;
    this.names.set(type, (name = `${type.typeName}${this.names.size}`));
    const body = definition();
    this.source += `function ${name}${body}\n`;
    return name;
  }

  compile(main: string): unknown {
    return new Function(`${this.source}return ${main};`)();
  }
}

function unsupported(type: avro.Type): never {
  throw new Error(`no code is written for the Avro type ${type.typeName}`);
}

export function compileWriter<Value>(root: avro.Type): Write<Value> {
  const program = new Program();

  function write(type: avro.Type, value: string): string {
    const present = optional(type);
    if (present) return `if (${value} === null) out.byte(0); else { out.byte(2); ${write(present, value)} }`;
    if (PRIMITIVES.includes(type.typeName)) return `out.${type.typeName}(${value});`;
    return `${program.nameOf(type, () => `(out, value) { let item; ${body(type)} }`)}(out, ${value});`;
  }

  function body(type: avro.Type): string {
    if (type instanceof RecordType)
      return type.fields
        .map((field) => `item = value.${field.name}; ${write(field.type, 'item')}`)
        .join('\n');
    const block = (list: string, each: string): string =>
      `if (${list}.length > 0) out.long(${list}.length);
      for (let at = 0; at < ${list}.length; at++) { ${each} }
      out.byte(0);`;
    if (type instanceof ArrayType)
      return block('value', `item = value[at]; ${write(type.itemsType, 'item')}`);
    if (!(type instanceof MapType)) return unsupported(type);
    const entry = `out.string(keys[at]); item = value[keys[at]]; ${write(type.valuesType as avro.Type, 'item')}`;
    return `const keys = Object.keys(value); ${block('keys', entry)}`;
  }

  return program.compile(`(out, value) => { ${write(root, 'value')} }`) as Write<Value>;
}

export function compileReader<Value>(root: avro.Type): Read<Value> {
  const program = new Program();

  function read(type: avro.Type): string {
    const present = optional(type);
    if (present) return `(input.branch(2) === 0 ? null : ${read(present)})`;
    if (PRIMITIVES.includes(type.typeName)) return `input.${type.typeName}()`;
    return `${program.nameOf(type, () => `(input) { ${body(type)} }`)}(input)`;
  }

  function body(type: avro.Type): string {
    if (type instanceof RecordType)
      return `return { ${type.fields.map((field) => `${field.name}: ${read(field.type)}`).join(',\n')} };`;
    const blocks = (empty: string, each: string): string =>
      `const all = ${empty};
      for (let left = input.block(); left > 0; left = left - 1 || input.block()) ${each};
      return all;`;
    if (type instanceof ArrayType) return blocks('[]', `all.push(${read(type.itemsType)})`);
    if (!(type instanceof MapType)) return unsupported(type);
    return blocks('{}', `all[input.string()] = ${read(type.valuesType as avro.Type)}`);
  }

  return program.compile(`(input) => ${read(root)}`) as Read<Value>;
}
