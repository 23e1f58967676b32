import { existsSync } from 'node:fs';
import type { RulesAnswer } from '../../api/routes/rules.ts';
import { readRules } from '../../processors/alerts/rule-files.ts';
import type { RuleInfo, RuleTest } from '../../schema/alert.ts';
import { counted } from '../../schema/text.ts';
import { withClient } from '../client.ts';
import type { ListOptions } from '../commands/alerts.ts';
import { printList } from '../output/list.ts';
import { print, printJson, warn } from '../output/print.ts';
import { table } from '../output/table.ts';

const MAX_HITS = 10_000;

function printRules({ items, error }: RulesAnswer, options: ListOptions): Promise<void> {
  if (error) warn(`warning: ${error}; the old rules stay in force`);
  return printList(items, options, 'No rules.', {
    name: (rule) => rule.name,
    severity: (rule) => (rule.enabled ? rule.severity : 'disabled'),
    source: (rule) => rule.source,
    attack: (rule) => rule.attack.join(' ') || null,
    description: (rule) => rule.description || rule.query,
  });
}

export async function listRules(options: ListOptions): Promise<void> {
  await printRules(await withClient(options, (client) => client.get<RulesAnswer>('rules')), options);
}

export async function reloadRules(options: ListOptions): Promise<void> {
  await printRules(
    await withClient(options, (client) => client.send<RulesAnswer>('POST', 'rules/reload', {})),
    options,
  );
}

export async function checkRules(paths: string[]): Promise<void> {
  const rules = await readRules(paths);
  await print(rules.map(({ name }) => `${name}\n`).join(''));
  warn(`${counted(rules.length, 'rule')}, with no mistake.`);
}

export async function addRules(paths: string[], options: ListOptions): Promise<void> {
  const rules = await readRules(paths);
  const items: RuleInfo[] = [];
  await withClient(options, async (client) => {
    const known = new Set((await client.get<RulesAnswer>('rules')).items.map(({ name }) => name));
    for (const rule of rules) {
      items.push(
        await (known.has(rule.name)
          ? client.send<RuleInfo>('PUT', `rules/${rule.name}`, rule)
          : client.send<RuleInfo>('POST', 'rules', rule)),
      );
    }
  });
  await printRules({ items, error: null }, options);
}

export async function deleteRule(name: string, options: ListOptions): Promise<void> {
  const answer = await withClient(options, (client) =>
    client.send('DELETE', `rules/${encodeURIComponent(name)}`),
  );
  if (options.json) return printJson(answer);
  warn(`Deleted the rule ${name}.`);
}

export async function testRules(what: string, options: ListOptions): Promise<void> {
  const isFile = existsSync(what) || /\/|\.ya?ml$/i.test(what);
  const wanted = isFile ? (await readRules([what])).map((rule) => ({ rule })) : [{ name: what }];
  const { since: from, until: to, json, limit = json ? MAX_HITS : 50 } = options;
  const tests: RuleTest[] = [];
  await withClient(options, async (client) => {
    for (const one of wanted)
      tests.push(
        await client.send('POST', 'rules/test', { ...one, from, to, limit: Math.min(limit, MAX_HITS) }),
      );
  });
  if (json) return printJson(tests);
  for (const { rule, matches, total, items } of tests) {
    const shown = items.length < total ? `; the newest ${items.length}:` : '';
    await print(`${rule}: ${matches.toLocaleString('en-US')} matching, ${counted(total, 'alert')}${shown}\n`);
    await print(
      table(items.toReversed(), {
        first: (hit) => hit.time,
        last: (hit) => hit.last,
        count: (hit) => hit.count,
        group: (hit) =>
          Object.entries(hit.group)
            .map(([field, value]) => `${field}:${value}`)
            .join(' ') || null,
      }),
    );
  }
}
