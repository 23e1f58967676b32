import { Type } from 'typebox';
import { Hosts, type Host } from '../../store/hosts.ts';
import type { HostGap } from '../../store/search.ts';
import { missingSerials, type MissingSerials } from '../../store/serials.ts';
import type { Store } from '../../store/store.ts';
import type { Api } from '../context.ts';
import { HttpError } from '../errors.ts';
import { FILTER, filterOf, only } from '../parameters.ts';

export interface HostsAnswer {
  items: Host[];
}

export interface HostAnswer extends Host {
  recentGaps: HostGap[];
  serials: MissingSerials;
}

const PERIOD = { from: FILTER.from, to: FILTER.to };

export function hostRoutes(api: Api, { db, limits }: Store): void {
  const hosts = new Hosts(db, limits);

  api.get(
    '/api/v1/hosts',
    {
      schema: {
        summary: 'Every known host: when it was last seen, its lag, gaps and mode',
        querystring: only({ silent: Type.Optional(Type.Boolean()) }),
      },
    },
    async ({ query }): Promise<HostsAnswer> => ({
      items: (await hosts.list()).filter(({ silent }) => silent === (query.silent ?? silent)),
    }),
  );

  api.get(
    '/api/v1/hosts/:host',
    {
      schema: {
        summary: 'One host, with its gaps and the audit serials that its events skip',
        params: only({ host: Type.String() }),
        querystring: only(PERIOD),
      },
    },
    async ({ params: { host }, query }): Promise<HostAnswer> => {
      const { from, to } = filterOf('events', query);
      const found = (await hosts.list()).find((one) => one.host === host);
      if (!found) throw new HttpError(404, `no host is named ${JSON.stringify(host)}`);
      return {
        ...found,
        recentGaps: await hosts.gaps({ host, from, to }),
        serials: await missingSerials(db, { host, from, to }, limits),
      };
    },
  );
}
