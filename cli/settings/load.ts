// One file, with the environment over it and flags over that.
import { existsSync, readFileSync } from 'node:fs';
import { closest, distance } from 'fastest-levenshtein';
import type { Static } from 'typebox';
import { Check, Errors } from 'typebox/schema';
import { messageOf, UsageError } from '../../schema/errors.ts';
import { decodeDocument } from '../../schema/document.ts';
import type { StoreOptions } from '../options.ts';
import { SETTINGS } from './schema.ts';

export type Settings = Static<typeof SETTINGS>;

type Tree = Record<string, unknown>;

/** The part of JSON Schema that is walked here. */
interface Shape {
  type?: string;
  properties?: Record<string, Shape>;
  items?: Shape;
  secret?: boolean;
  default?: unknown;
}

const DEFAULT_FILE = '/etc/avocet/avocet.yaml';
/** The version of the file's layout, which it may state as `version`. */
const FORMAT = 1;

const isTree = (value: unknown): value is Tree =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

async function readFile(path: string): Promise<Tree> {
  const { parseDocument } = await import('yaml');
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new UsageError(`cannot read the configuration file: ${messageOf(error)}`);
  }
  const document = parseDocument(decodeDocument(bytes, path));
  // The parser's own message quotes the line, which may hold a secret.
  const [fault] = document.errors;
  if (fault) throw new UsageError(`${path}, line ${fault.linePos?.[0].line}: not valid YAML (${fault.code})`);
  const content: unknown = document.toJS() ?? {};
  if (!isTree(content)) throw new UsageError(`${path} must hold "key: value" settings`);
  const { version = FORMAT, ...settings } = content;
  if (Number(version) !== FORMAT)
    throw new UsageError(`${path} is of version ${String(version)}; this Avocet reads ${FORMAT}`);
  return settings;
}

function fromText(text: string, shape: Shape): unknown {
  if (shape.type === 'array') return text.split(',').map((item) => fromText(item.trim(), shape.items ?? {}));
  if (shape.type === 'boolean')
    return /^(true|1|yes)$/i.test(text) ? true : /^(false|0|no)$/i.test(text) ? false : text;
  return shape.type === 'integer' || shape.type === 'number' ? Number(text) : text;
}

/** `api.tls.certFile` is AVOCET_API_TLS_CERT_FILE. */
function fromEnvironment(shape: Shape, prefix: string, env: NodeJS.ProcessEnv): Tree {
  const tree: Tree = {};
  for (const [key, child] of Object.entries(shape.properties ?? {})) {
    const name = `${prefix}_${key.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
    const text = env[name];
    const nested = child.properties && fromEnvironment(child, name, env);
    if (nested && Object.keys(nested).length > 0) tree[key] = nested;
    else if (text && !nested) tree[key] = fromText(text, child);
    if (child.secret && env[`${name}_FILE`]) tree[`${key}File`] = env[`${name}_FILE`];
  }
  return tree;
}

function readSecret(path: unknown, name: string): string {
  try {
    return decodeDocument(readFileSync(String(path)), String(path)).trim();
  } catch (error) {
    throw new UsageError(`cannot read ${name}: ${messageOf(error)}`);
  }
}

/** Reads the secrets that are given as files, and names any key that is not a setting. */
function resolve(value: unknown, shape: Shape, path: string): unknown {
  const { properties, items } = shape;
  if (Array.isArray(value) && items)
    return value.map((item, at) => resolve(item, items, `${path.slice(0, -1)}[${at}].`));
  // `port: "81"`, or one broker where a list is meant.
  if (typeof value === 'string') return fromText(value, shape);
  if (!isTree(value) || !properties) return value;
  const known = Object.keys(properties);
  const tree: Tree = {};
  for (const [key, child] of Object.entries(value)) {
    const secretKey = key.replace(/File$/, '');
    if (child === undefined || child === null) continue;
    if (known.includes(key)) tree[key] = resolve(child, properties[key] ?? {}, `${path}${key}.`);
    else if (properties[secretKey]?.secret) tree[secretKey] = readSecret(child, path + key);
    else {
      const nearest = closest(key, [...known, '']);
      const hint =
        distance(key.toLowerCase(), nearest.toLowerCase()) <= 3
          ? `did you mean ${path}${nearest}?`
          : `known here: ${known.join(', ')}`;
      throw new UsageError(`unknown setting ${path}${key}; ${hint}`);
    }
  }
  return tree;
}

function overlay(under: unknown, over: unknown): unknown {
  if (!isTree(under) || !isTree(over)) return over;
  return {
    ...under,
    ...Object.fromEntries(Object.entries(over).map(([key, value]) => [key, overlay(under[key], value)])),
  };
}

function withDefaults(given: unknown, { properties, items, default: fallback }: Shape): unknown {
  const value = given ?? (typeof fallback === 'function' ? (fallback as () => unknown)() : fallback);
  if (Array.isArray(value) && items) return value.map((item) => withDefaults(item, items));
  if (!isTree(value) || !properties) return value;
  const filled = Object.entries(properties).map(([key, shape]) => [key, withDefaults(value[key], shape)]);
  return Object.fromEntries(filled.filter(([, child]) => child !== undefined));
}

/** `flags` has the file's shape; undefined values in it are passed over. */
export async function loadSettings(
  options: StoreOptions,
  flags: Tree = {},
  env = process.env,
): Promise<Settings> {
  const path = options.config ?? env.AVOCET_CONFIG ?? (existsSync(DEFAULT_FILE) ? DEFAULT_FILE : undefined);
  const { data, server, tokenFile } = options;
  const shape = SETTINGS as Shape;
  const layers = [
    path ? await readFile(path) : {},
    fromEnvironment(shape, 'AVOCET', env),
    { data, server, tokenFile, ...flags },
  ];
  const settings = withDefaults(layers.map((layer) => resolve(layer, shape, '')).reduce(overlay), shape);
  if (!Check(SETTINGS, settings)) {
    const [, [fault]] = Errors(SETTINGS, settings);
    const allowed =
      fault && 'allowedValues' in fault.params ? `: ${fault.params.allowedValues.join(', ')}` : '';
    throw new UsageError(
      `the setting ${fault?.instancePath.slice(1).replaceAll('/', '.')} ${fault?.message}${allowed}`,
    );
  }
  // A directory named on the command line is meant, whatever Avocet server the file names.
  return data === undefined ? (settings as Settings) : { ...(settings as Settings), server };
}
