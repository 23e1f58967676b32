import type { ReactNode } from 'react';
import type { CountAnswer } from '../../../api/routes/search.ts';
import type { Histogram } from '../../../store/aggregates.ts';
import type { KnownSignature } from '../../../store/annotations.ts';
import type { HostGap } from '../../../store/search.ts';
import { Card, Choice, Link, Page, Text, Time } from '../components/basics.tsx';
import { DENIAL_COLUMNS, EVENT_COLUMNS } from '../components/columns.tsx';
import { HistogramChart } from '../components/HistogramChart.tsx';
import { Failure, Loaded } from '../components/states.tsx';
import { TimePicker } from '../components/TimePicker.tsx';
import { ApiError, useApi } from '../lib/api.ts';
import { counted, number } from '../lib/format.ts';
import { and, evidenceLink, type Scope } from '../lib/links.ts';
import { setParams, useParams } from '../lib/location.ts';
import { Facets } from '../search/Facets.tsx';
import { QueryBar } from '../search/QueryBar.tsx';
import { LiveTable, PagedTable, SignatureTable } from '../search/results.tsx';
import { ExportMenu, MakeRule, SavedSearches } from '../search/tools.tsx';

function GapBanner({ gaps: [gap, ...others] }: { gaps: HostGap[] }): ReactNode {
  return (
    gap && (
      <p className="banner warn" role="status">
        <span>
          <strong>These results may be incomplete.</strong> <Text>{gap.host}</Text> has a gap (
          <Text>{gap.reason}</Text>) from <Time at={gap.from} /> to <Time at={gap.to} />
          {others.length > 0 && `, and there are others`}.{' '}
          <Link to={evidenceLink({ scope: 'events', q: 'gap:*' })}>See the gaps</Link>
        </span>
      </p>
    )
  );
}

function Results({ scope, total, anyKnown }: { scope: Scope; total: number; anyKnown: boolean }): ReactNode {
  const params = useParams();
  const { q, from, to, view = 'single' } = params;
  const hides = anyKnown && params.known !== 'show' && !/\bknown:/.test(q ?? '');
  const filter = { q: hides ? and(q, 'known:false') : q, from, to };
  const every = view === 'live' ? 5 : undefined;
  const hidden = useApi<CountAnswer>(
    'denials/count',
    { q: and(q, 'known:true'), from, to },
    { enabled: hides },
  );
  const histogram = useApi<Histogram>(
    `${scope}/histogram`,
    { ...filter, buckets: 120 },
    { keep: true, every },
  );
  const hiddenCount = hides ? (hidden.data?.count ?? 0) : 0;
  const noun = scope === 'denials' ? 'denial' : 'event';
  const List = view === 'live' ? LiveTable : PagedTable;
  const views: Record<string, string> = {
    single: 'One by one',
    ...(scope === 'denials' && { grouped: 'Grouped' }),
    live: 'Live',
  };

  const actions = (
    <>
      {anyKnown && (
        <label className="check">
          <input
            type="checkbox"
            checked={!hides}
            onChange={() => setParams({ known: hides ? 'show' : null })}
          />
          Show known{hides && ` (${number(hiddenCount)} hidden)`}
        </label>
      )}
      <Choice label="View" value={view} options={views} onChange={(next) => setParams({ view: next })} />
      <ExportMenu scope={scope} filter={filter} />
    </>
  );
  return (
    <div className="search">
      <Facets scope={scope} filter={filter} />
      <Card title={counted(total - hiddenCount, noun)} actions={actions} flush>
        <div className="card-body">
          <Loaded query={histogram}>
            {(data) => <HistogramChart histogram={data} noun={noun} onSelect={setParams} />}
          </Loaded>
        </div>
        {scope === 'events' ? (
          <List label="Events" route={scope} filter={filter} columns={EVENT_COLUMNS} />
        ) : view === 'grouped' ? (
          <SignatureTable filter={filter} view={params} limit={2000} />
        ) : (
          <List label="Denials" route={scope} filter={filter} columns={DENIAL_COLUMNS} />
        )}
      </Card>
    </div>
  );
}

export function Search({ scope }: { scope: Scope }): ReactNode {
  const { q, from, to, view } = useParams();
  // Asked first and with the query as typed, so that a mistake is reported once, at its own position.
  const count = useApi<CountAnswer>(
    `${scope}/count`,
    { q, from, to },
    { every: view === 'live' ? 5 : undefined },
  );
  const known = useApi<{ items: KnownSignature[] }>('signatures/known');
  const inQuery = count.error instanceof ApiError && count.error.body.position !== undefined;
  const actions = (
    <>
      <SavedSearches scope={scope} />
      <MakeRule scope={scope} />
      <TimePicker />
    </>
  );
  return (
    <Page title={scope === 'denials' ? 'Denials' : 'Events'} actions={actions}>
      <QueryBar scope={scope} error={count.error} />
      <Failure error={known.error} />
      {!inQuery && (
        <Loaded query={{ ...count, data: known.isPending ? undefined : count.data }}>
          {(answer) => (
            <div className="stack">
              <GapBanner gaps={answer.gaps} />
              <Results
                scope={scope}
                total={answer.count}
                anyKnown={scope === 'denials' && Boolean(known.data?.items.length)}
              />
            </div>
          )}
        </Loaded>
      )}
    </Page>
  );
}
