import { Type } from 'typebox';
import { historyOf } from '../../processors/windows/history.ts';
import { timelineOf } from '../../processors/windows/timeline.ts';
import type { HostMode, ModeWindow, TimelineEntry } from '../../schema/mode.ts';
import { readChanges } from '../../store/alerts/changes.ts';
import { matches } from '../../store/alerts/patterns.ts';
import { Windows } from '../../store/alerts/windows.ts';
import { fieldNamed } from '../../store/query/compile.ts';
import type { Api } from '../context.ts';
import { HttpError } from '../errors.ts';
import { chosen, CURSOR, limit, PATTERN, PERIOD, periodOf } from '../list-parameters.ts';
import { only } from '../parameters.ts';
import type { AlertingContext } from './alerting.ts';

export interface WindowsAnswer {
  items: ModeWindow[];
  total: number;
}

export interface TimelineAnswer {
  items: TimelineEntry[];
  total: number;
}

const MAX_ITEMS = 1_000_000;
const WINDOWS = only({
  host: PATTERN,
  ...PERIOD,
  open: Type.Optional(Type.Boolean()),
  limit: limit(1000, MAX_ITEMS),
});

const TIMELINE = only({
  host: Type.String({ minLength: 1, maxLength: 255 }),
  kind: Type.Optional(Type.String({ description: 'Kinds of change, with commas' })),
  ...PERIOD,
  limit: limit(1000, MAX_ITEMS),
});

export function windowRoutes(api: Api, { store }: AlertingContext): void {
  const windows = new Windows(store.db, store.limits);
  const params = only({ id: Type.String() });
  const missing = (id: string): never => {
    throw new HttpError(404, `no window has the id ${JSON.stringify(id)}`);
  };

  api.get(
    '/api/v1/windows',
    { schema: { summary: 'Periods in which hosts were permissive, newest first', querystring: WINDOWS } },
    ({ query }): Promise<WindowsAnswer> => windows.list({ ...query, ...periodOf(query) }, query.limit),
  );

  api.get(
    '/api/v1/windows/:id',
    { schema: { summary: 'One window', params } },
    async ({ params: { id } }): Promise<ModeWindow> =>
      (await windows.list({ id }, 1)).items[0] ?? missing(id),
  );

  api.get(
    '/api/v1/windows/:id/denials',
    {
      schema: {
        summary: 'The denials that a window let through, oldest first',
        params,
        querystring: only({ limit: limit(100), cursor: CURSOR }),
      },
    },
    async ({ params: { id }, query }) => {
      const [[window]] = await windows.records({ id }, 1);
      return windows.denials(window ?? missing(id), query.limit, query.cursor);
    },
  );

  api.get(
    '/api/v1/timeline',
    { schema: { summary: "A host's state changes, newest first", querystring: TIMELINE } },
    async ({ query }): Promise<TimelineAnswer> => {
      const { from = 0, to = Infinity } = periodOf(query);
      const kinds = chosen('kind', fieldNamed('change').values ?? [], query.kind);
      const rows = await readChanges(store.db, [query.host], { all: true, limits: store.limits });
      const entries = timelineOf(historyOf(query.host, rows)).filter(
        ({ time, kind }) =>
          Date.parse(time) >= from && Date.parse(time) < to && (kinds?.includes(kind) ?? true),
      );
      return { items: entries.reverse().slice(0, query.limit), total: entries.length };
    },
  );

  api.get(
    '/api/v1/modes',
    { schema: { summary: "Each host's latest known mode", querystring: only({ host: PATTERN }) } },
    async ({ query: { host: pattern = '*' } }): Promise<{ items: HostMode[] }> => {
      const modes = await windows.modes.list(pattern.split('*')[0]);
      return { items: [...modes.values()].filter(({ host }) => matches(host, pattern)) };
    },
  );
}
