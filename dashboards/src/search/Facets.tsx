import type { ReactNode } from 'react';
import type { FacetsAnswer } from '../../../api/routes/aggregates.ts';
import { Text } from '../components/basics.tsx';
import { Loaded } from '../components/states.tsx';
import { useApi } from '../lib/api.ts';
import { number, visible } from '../lib/format.ts';
import { and, term, type Scope } from '../lib/links.ts';
import { setParams, useParams, type Params } from '../lib/location.ts';

const FACETS: Record<Scope, Record<string, string>> = {
  denials: {
    host: 'Host',
    stype: 'Source type',
    ttype: 'Target type',
    tclass: 'Class',
    perm: 'Permission',
    comm: 'Command',
  },
  events: { host: 'Host', type: 'Record type', exe: 'Executable', syscall: 'System call', key: 'Rule key' },
};

export function Facets({ scope, filter }: { scope: Scope; filter: Params }): ReactNode {
  const { q } = useParams();
  const fields = Object.keys(FACETS[scope]);
  const answer = useApi<FacetsAnswer>(
    `${scope}/facets`,
    { ...filter, fields: fields.join(), limit: 5 },
    { keep: true },
  );
  const narrow = (by: string) => () => setParams({ q: and(q, by) });
  return (
    <aside className="facets" aria-label="Facets">
      <Loaded query={answer}>
        {({ facets }) =>
          fields.map((field) => (
            <section key={field} hidden={!facets[field]?.length}>
              <h2>{FACETS[scope][field]}</h2>
              <ul>
                {facets[field]?.map(({ value, count }) => (
                  <li key={value}>
                    <button
                      className="include"
                      title={`Only ${visible(value)}`}
                      onClick={narrow(term(field, value))}
                    >
                      <Text>{value}</Text> <span className="faint">{number(count)}</span>
                    </button>
                    <button
                      className="exclude"
                      title="Leave out"
                      aria-label={`Leave out ${field} ${visible(value)}`}
                      onClick={narrow(`-${term(field, value)}`)}
                    >
                      −
                    </button>
                  </li>
                ))}
              </ul>
            </section>
          ))
        }
      </Loaded>
    </aside>
  );
}
