// Reads rules from YAML. A file with any mistake is refused whole, with the line.
import { open, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments } from 'yaml';
import type { RuleDefinition } from '../../schema/alert.ts';
import { decodeDocument } from '../../schema/document.ts';
import { messageOf, UsageError } from '../../schema/errors.ts';
import { MAX_RULES } from './built-in.ts';
import { checkRule, plainKey, RuleError } from './rule.ts';

const FORMAT = 1;
const MAX_FILE_BYTES = 1 << 20;

/** Takes `rules:` with an optional `version:`, a bare list, or one rule; and any number of YAML documents. */
export function parseRules(text: string, file: string, taken = new Map<string, string>()): RuleDefinition[] {
  const lineCounter = new LineCounter();
  const placeOf = (at: unknown): string => {
    const offset = isNode(at) ? at.range?.[0] : at;
    return `${file}, line ${lineCounter.linePos(typeof offset === 'number' ? offset : 0).line}`;
  };
  const fault = (at: unknown, message: string): UsageError => new UsageError(`${placeOf(at)}: ${message}`);

  return parseAllDocuments(text, { lineCounter, prettyErrors: false, merge: true }).flatMap((document) => {
    const [error] = [...document.errors, ...document.warnings];
    if (error) throw fault(error.pos[0], `not valid YAML: ${error.message}`);
    let list: unknown = document.contents;
    if (isMap(list) && (list.has('rules') || list.has('version'))) {
      for (const { key, value } of list.items) {
        const name = String(key);
        if (name !== 'rules' && name !== 'version')
          throw fault(key, `unknown key "${name}"; the file has version and rules`);
        if (name === 'version' && Number(String(value)) !== FORMAT)
          throw fault(key, `the file is of version ${String(value)}; this Avocet reads ${FORMAT}`);
      }
      list = list.get('rules', true);
    }
    if (!list || (isScalar(list) && list.value === null)) return [];

    return (isSeq(list) ? list.items : [list]).map((node) => {
      if (!isMap(node)) throw fault(node, 'a rule is a set of keys, with at least name and query');
      try {
        const rule = checkRule(node.toJS(document) as Record<string, unknown>);
        const earlier = taken.get(rule.name);
        if (earlier)
          throw new RuleError('name', new UsageError(`${rule.name} is already defined at ${earlier}`));
        if (taken.size >= MAX_RULES) throw new UsageError(`there may be up to ${MAX_RULES} rules`);
        taken.set(rule.name, placeOf(node));
        return rule;
      } catch (cause) {
        const wrong = cause instanceof RuleError ? plainKey(cause.key) : null;
        throw fault(
          node.items.findLast(({ key }) => plainKey(String(key)) === wrong)?.key ?? node,
          messageOf(cause),
        );
      }
    });
  });
}

async function readSmall(path: string): Promise<Buffer> {
  const file = await open(path);
  try {
    const chunks: Buffer[] = [];
    for await (const chunk of file.createReadStream({ end: MAX_FILE_BYTES })) chunks.push(chunk as Buffer);
    const bytes = Buffer.concat(chunks);
    if (bytes.length > MAX_FILE_BYTES) throw new UsageError(`${path} is over ${MAX_FILE_BYTES >> 20} MiB`);
    return bytes;
  } finally {
    await file.close();
  }
}

/** A directory stands for the .yaml and .yml files in it. */
export async function readRules(paths: readonly string[]): Promise<RuleDefinition[]> {
  const taken = new Map<string, string>();
  const rules: RuleDefinition[] = [];
  try {
    for (const path of paths) {
      const names = (await stat(path)).isDirectory() ? (await readdir(path)).sort() : null;
      const files = names
        ?.filter((name) => /^[^.].*\.ya?ml$/i.test(name))
        .map((name) => join(path, name)) ?? [path];
      for (const file of files)
        rules.push(...parseRules(decodeDocument(await readSmall(file), file), file, taken));
    }
  } catch (error) {
    throw error instanceof UsageError ? error : new UsageError(`cannot read the rules: ${messageOf(error)}`);
  }
  return rules;
}
