import { Type } from 'typebox';
import {
  ALERT_STATUSES,
  SEVERITIES,
  type Alert,
  type AlertAction,
  type Delivery,
} from '../../schema/alert.ts';
import { Alerts, type AlertCounts, type StatusRecord } from '../../store/alerts/listing.ts';
import { Outbox } from '../../store/alerts/outbox.ts';
import type { Page } from '../../store/search.ts';
import type { Api } from '../context.ts';
import { HttpError } from '../errors.ts';
import { chosen, CURSOR, limit, PATTERN, PERIOD, periodOf } from '../list-parameters.ts';
import { filterOf, only } from '../parameters.ts';
import type { AlertingContext } from './alerting.ts';

export type { AlertCounts };

export interface AlertsAnswer extends Page<Alert> {
  total: number;
}

export interface AlertDetail extends Alert {
  /** How many denials or events its search finds now. */
  matches: number | null;
  deliveries: Delivery[];
}

const ACTIONS = ['acknowledge', 'resolve', 'reopen'] as const;
const ID = Type.String({ maxLength: 100 });
const NOTE = Type.Optional(Type.String({ maxLength: 4000 }));

const LIST = only({
  status: Type.Optional(Type.String({ description: `Any of ${ALERT_STATUSES.join(', ')}, with commas` })),
  severity: Type.Optional(Type.Enum(SEVERITIES, { description: 'At least this' })),
  rule: PATTERN,
  host: PATTERN,
  ...PERIOD,
  limit: limit(100),
  cursor: CURSOR,
});

export function alertRoutes(api: Api, { store, changed$, notifier }: AlertingContext): void {
  const alerts = new Alerts(store.db, store.limits);
  const outbox = new Outbox(store.db);

  async function find(ids: readonly string[]): Promise<StatusRecord[]> {
    const found = (await alerts.find(ids)).reverse();
    const byName = new Map(
      found.flatMap((alert) => [alert.key, alert.id].map((name) => [name, alert] as const)),
    );
    const records = ids.map((id) => {
      const record = byName.get(id);
      if (!record) throw new HttpError(404, `no alert has the id ${JSON.stringify(id)}`);
      return record;
    });
    return [...new Set(records)];
  }

  async function act(ids: readonly string[], deed: Omit<AlertAction, 'time'>): Promise<Alert[]> {
    const records = await find(ids);
    for (const { id, status, ended, withdrawn } of records) {
      if (deed.action === 'reopen' && (ended || withdrawn))
        throw new HttpError(409, `the alert ${id} has ended`);
      if (deed.action === 'acknowledge' && status === 'resolved')
        throw new HttpError(409, `the alert ${id} is already resolved`);
    }
    await alerts.act(records, deed);
    changed$.next();
    return alerts.shown(await find(ids));
  }

  api.get(
    '/api/v1/alerts',
    { schema: { summary: 'Alerts, newest first', querystring: LIST } },
    ({ query }): Promise<AlertsAnswer> => {
      const statuses = chosen('status', ALERT_STATUSES, query.status);
      return alerts.list({ ...query, ...periodOf(query), statuses }, query.limit, query.cursor);
    },
  );

  api.get('/api/v1/alerts/summary', { schema: { summary: 'How many alerts have each status' } }, () =>
    alerts.counts(),
  );

  api.get(
    '/api/v1/alerts/:id',
    { schema: { summary: 'One alert, by its id or key', params: only({ id: ID }) } },
    async ({ params: { id } }): Promise<AlertDetail> => {
      const [alert] = (await alerts.shown(await find([id]))) as [Alert];
      const { search, key } = alert;
      const filter =
        search && filterOf(search.scope, { q: search.q, from: search.from ?? '', to: search.to ?? '' });
      const [matches, deliveries] = await Promise.all([
        filter && store.search.count(filter),
        outbox.deliveries({ key }, 100, store.limits),
      ]);
      return { ...alert, matches, deliveries };
    },
  );

  for (const action of ACTIONS) {
    api.post(
      `/api/v1/alerts/:id/${action}`,
      {
        schema: { summary: `${action} an alert`, params: only({ id: ID }), body: only({ note: NOTE }) },
        preValidation: async (request) => void (request.body ??= {}),
      },
      async ({ params: { id }, body: { note = '' }, caller }) =>
        (await act([id], { action, note, by: caller.name }))[0],
    );
  }

  const bulk = only({
    action: Type.Enum(ACTIONS),
    ids: Type.Array(ID, { minItems: 1, maxItems: 1000 }),
    note: NOTE,
  });
  api.post(
    '/api/v1/alerts/actions',
    { schema: { summary: 'Acknowledge, resolve or reopen several alerts', body: bulk } },
    async ({ body: { ids, action, note = '' }, caller }) => ({
      items: await act(ids, { action, note, by: caller.name }),
    }),
  );

  const state = Type.Optional(Type.Enum(['pending', 'delivered', 'failed']));
  api.get(
    '/api/v1/deliveries',
    { schema: { summary: 'The outbox, newest first', querystring: only({ state, limit: limit(100) }) } },
    async ({ query }) => ({ items: await outbox.deliveries(query, query.limit, store.limits) }),
  );

  api.post(
    '/api/v1/receivers/test',
    {
      config: { access: 'admin' },
      schema: {
        summary: 'Send a test message to every receiver, or to one',
        body: only({ name: Type.Optional(ID) }),
      },
    },
    async ({ body: { name } }) => {
      const items = await (await notifier()).test(name);
      if (items.length === 0)
        throw new HttpError(404, `alerts.receivers holds no receiver${name ? ` named ${name}` : ''}`);
      return { items };
    },
  );
}
