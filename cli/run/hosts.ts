import type { HostAnswer, HostsAnswer } from '../../api/routes/hosts.ts';
import { UsageError } from '../../schema/errors.ts';
import { counted } from '../../schema/text.ts';
import type { Host } from '../../store/hosts.ts';
import { withClient } from '../client.ts';
import type { HostsOptions } from '../commands/hosts.ts';
import { print, printJson, warn } from '../output/print.ts';
import { table, type Columns } from '../output/table.ts';

const COLUMNS: Columns<Host> = {
  host: (host) => host.host,
  status: (host) => host.status,
  mode: (host) => host.mode,
  'last seen': (host) => host.lastSeen,
  lag: ({ lagMs }) => (lagMs === null ? null : `${(lagMs / 1000).toFixed(1)} s`),
  gaps: (host) => host.gaps,
  sources: (host) => host.sources.join(',') || null,
};

function details(host: HostAnswer): string {
  const { events, missing, ranges } = host.serials;
  return [
    table([host], COLUMNS),
    table(host.recentGaps, {
      gap: (gap) => gap.reason,
      from: (gap) => gap.from,
      to: (gap) => gap.to,
      lost: (gap) => gap.lost,
      detail: (gap) => gap.detail,
    }),
    `${counted(missing, 'serial')} missing among ${counted(events, 'event')}\n` +
      table(ranges, {
        serials: ({ first, last }) => (first === last ? first : `${first}-${last}`),
        from: (range) => range.from,
        to: (range) => range.to,
      }),
  ]
    .filter(Boolean)
    .join('\n');
}

export async function hosts(name: string | undefined, options: HostsOptions): Promise<void> {
  const { since: from, until: to, silent, json } = options;
  if (name) {
    if (silent) throw new UsageError("--silent goes with the list of hosts, not with a host's name");
    const route = `hosts/${encodeURIComponent(name)}`;
    const host = await withClient(options, (client) => client.get<HostAnswer>(route, { from, to }));
    return json ? printJson(host) : print(details(host));
  }
  if (from ?? to) throw new UsageError("--since and --until go with a host's name");
  const { items } = await withClient(options, (client) => client.get<HostsAnswer>('hosts', { silent }));
  if (json) return printJson(items);
  if (items.length === 0) warn(silent ? 'No collector is silent.' : 'No host is known yet.');
  await print(table(items, COLUMNS));
}
