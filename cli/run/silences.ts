import type { Silence } from '../../schema/alert.ts';
import { withClient } from '../client.ts';
import type { SilenceOptions } from '../commands/alerts.ts';
import { printList } from '../output/list.ts';
import { print, printJson, warn } from '../output/print.ts';

export async function listSilences(options: SilenceOptions): Promise<void> {
  const { expired } = options;
  const { items } = await withClient(options, (client) =>
    client.get<{ items: Silence[] }>('silences', { expired }),
  );
  const keys = ['id', 'host', 'rule', 'from', 'until', 'by', 'note'] as const;
  const columns = Object.fromEntries(keys.map((key) => [key, (silence: Silence) => silence[key]]));
  await printList(items, options, 'No silences.', columns);
}

export async function addSilence(options: SilenceOptions): Promise<void> {
  const { host, rule, note, from, until, for: duration } = options;
  const body = { host, rule, note, from, until, duration };
  const silence = await withClient(options, (client) => client.send<Silence>('POST', 'silences', body));
  if (options.json) return printJson(silence);
  await print(`${silence.id}\n`);
  warn(`Silenced until ${silence.until}.`);
}

export async function endSilence(id: string, options: SilenceOptions): Promise<void> {
  const silence = await withClient(options, (client) =>
    client.send<Silence>('DELETE', `silences/${encodeURIComponent(id)}`),
  );
  if (options.json) return printJson(silence);
  warn(`Ended the silence ${id}.`);
}
