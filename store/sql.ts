/** A value, kept apart from the statement's text. */
export class Param {
  constructor(
    readonly type: string,
    readonly value: unknown,
  ) {}
}

/** A server takes 1,000 fields in a request, so further values travel in small arrays. */
const MAX_SINGLE_PARAMS = 700;
const BUNDLE_SIZE = 16;

export class Sql {
  constructor(readonly parts: readonly (string | Param)[]) {}

  render(): { text: string; params: Record<string, unknown> } {
    const params: Record<string, unknown> = {};
    const places = new Map<unknown, string>();
    let bundle: unknown[] = [];
    let count = 0;
    const place = ({ type, value }: Param): string => {
      if (places.size < MAX_SINGLE_PARAMS || type.startsWith('Array')) {
        params[`p${++count}`] = value;
        return `{p${count}:${type}}`;
      }
      if (bundle.length === BUNDLE_SIZE || bundle !== params[`${type}${count}`])
        params[`${type}${++count}`] = bundle = [];
      return `({${type}${count}:Array(${type})}[${bundle.push(value)}])`;
    };
    const text = this.parts.map((part) => {
      if (typeof part === 'string') return part;
      // Free text is looked for in many columns, and is sent once.
      const placed = places.get(part.value) ?? place(part);
      places.set(part.value, placed);
      return placed;
    });
    return { text: text.join(''), params };
  }
}

type Value = Sql | Param | string | number | boolean | readonly string[];

function partsOf(value: Value): readonly (string | Param)[] {
  if (value instanceof Sql) return value.parts;
  if (value instanceof Param) return [value];
  if (typeof value === 'string') return [new Param('String', value)];
  if (typeof value === 'number') return [new Param(Number.isSafeInteger(value) ? 'Int64' : 'Float64', value)];
  if (typeof value === 'boolean') return [new Param('UInt8', Number(value))];
  return [new Param('Array(String)', value)];
}

/** Binds every interpolated value, so the easy call is the safe one. */
export function sql(texts: TemplateStringsArray, ...values: Value[]): Sql {
  return new Sql(
    texts.flatMap((text, at) => {
      const value = values[at];
      return value === undefined ? [text] : [text, ...partsOf(value)];
    }),
  );
}

/** For SQL written in this folder. Never pass it anything from a log or a user. */
export function trusted(text: string): Sql {
  return new Sql([text]);
}

export function join(fragments: readonly Sql[], separator: string): Sql {
  return new Sql(fragments.flatMap((fragment, at) => (at ? [separator, ...fragment.parts] : fragment.parts)));
}

export function allOf(conditions: readonly Sql[]): Sql {
  return conditions.length ? sql`(${join(conditions, ' AND ')})` : sql`1`;
}

export function anyOf(conditions: readonly Sql[]): Sql {
  return conditions.length ? sql`(${join(conditions, ' OR ')})` : sql`0`;
}

export function numbers(values: readonly number[]): Param {
  return new Param('Array(Int64)', values);
}

/** Milliseconds since the epoch as a DateTime64. */
export function instant(time: number): Sql {
  return sql`fromUnixTimestamp64Milli(${Math.round(time)}, 'UTC')`;
}

export function instants(times: Iterable<number>): Sql {
  const list = numbers([...new Set(times)]);
  return sql`(SELECT fromUnixTimestamp64Milli(arrayJoin(${list}), 'UTC'))`;
}
