import type { TimelineAnswer, WindowsAnswer } from '../../api/routes/windows.ts';
import type { Denial } from '../../schema/json.ts';
import type { HostMode, ModeWindow } from '../../schema/mode.ts';
import type { Page } from '../../store/search.ts';
import { withClient, type Client, type QueryString } from '../client.ts';
import type { WindowOptions } from '../commands/alerts.ts';
import { printList } from '../output/list.ts';

const ALL = 1_000_000;
const PAGE = 10_000;

/** The first `most` items of a paged list. */
export async function allPages<Item>(
  client: Client,
  route: string,
  query: QueryString,
  most = Infinity,
): Promise<Item[]> {
  const items: Item[] = [];
  let cursor: string | null = null;
  do {
    const page: Page<Item> = await client.get(route, {
      ...query,
      cursor,
      limit: Math.min(PAGE, most - items.length),
    });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && items.length < most);
  return items;
}

function lasted({ durationMs }: ModeWindow): string | null {
  if (durationMs === null) return null;
  if (durationMs < 120_000) return `${(durationMs / 1000).toFixed(3)} s`;
  const minutes = Math.round(durationMs / 60_000);
  const parts = [[Math.floor(minutes / 1440), 'd'], [Math.floor(minutes / 60) % 24, 'h'], [minutes % 60, 'min']]; // prettier-ignore
  return parts
    .filter(([amount]) => amount)
    .flat()
    .join(' ');
}

async function listDenials(id: string, options: WindowOptions): Promise<void> {
  const route = `windows/${encodeURIComponent(id)}/denials`;
  const denials = await withClient(options, (client) => allPages<Denial>(client, route, {}, options.limit));
  await printList(denials, options, 'The window let no denial through.', {
    time: (denial) => denial.time,
    signature: (denial) => denial.signature,
    comm: (denial) => denial.comm,
    object: ({ path, resolvedPath, name, port }) => path ?? resolvedPath ?? name ?? port,
  });
}

export async function listWindows(options: WindowOptions): Promise<void> {
  if (options.denials) return listDenials(options.denials, options);
  const { host, open, since: from, until: to, limit = ALL } = options;
  const { items } = await withClient(options, (client) =>
    client.get<WindowsAnswer>('windows', { host, open, from, to, limit }),
  );
  const inferred = (is: boolean): string => (is ? ' (inferred)' : '');
  await printList(items.reverse(), options, 'No host is known to have been permissive.', {
    id: (window) => window.id,
    host: (window) => window.host,
    start: (window) => window.start + inferred(window.startInferred),
    end: ({ end, endInferred, closedBy }) =>
      end ? end + (closedBy === 'reboot' ? ' (reboot)' : inferred(endInferred)) : 'open',
    lasted,
    user: ({ actor }) => actor.name ?? actor.auid,
    program: ({ actor }) => actor.exe,
    allowed: (window) => window.allowed,
  });
}

export async function showTimeline(host: string, options: WindowOptions): Promise<void> {
  const { kind, since: from, until: to, limit = ALL } = options;
  const { items } = await withClient(options, (client) =>
    client.get<TimelineAnswer>('timeline', { host, kind, from, to, limit }),
  );
  await printList(items.reverse(), options, `No change is stored for ${host}.`, {
    time: (entry) => entry.time,
    kind: (entry) => entry.kind,
    change: ({ summary, atBoot, kind: what }) =>
      atBoot && what !== 'system' ? `${summary} (at boot)` : summary,
  });
}

export async function listModes(options: WindowOptions): Promise<void> {
  const { items } = await withClient(options, (client) =>
    client.get<{ items: HostMode[] }>('modes', { host: options.host }),
  );
  await printList(items, options, "No host's mode is known.", {
    host: (mode) => mode.host,
    mode: (mode) => mode.mode,
    since: (mode) => mode.since,
    witness: (mode) => mode.witness,
    configured: (mode) => mode.configured,
  });
}
