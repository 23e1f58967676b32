import { useInfiniteQuery } from '@tanstack/react-query';
import { useEffect, useState, type ReactNode } from 'react';
import type { SignatureGroup } from '../../../store/aggregates.ts';
import type { Page } from '../../../store/search.ts';
import { Link, Text, Time } from '../components/basics.tsx';
import { signatureText } from '../components/columns.tsx';
import { Loaded } from '../components/states.tsx';
import { Table, type Column } from '../components/Table.tsx';
import { apiUrl, call, useApi } from '../lib/api.ts';
import { counted, number } from '../lib/format.ts';
import { and, term } from '../lib/links.ts';
import { href, type Params } from '../lib/location.ts';

const NO_MATCH = 'Nothing matches. Widen the period, or take a term out.';
const MAX_LIVE = 2000;

interface ListProps<Item> {
  label: string;
  route: string;
  filter?: Params;
  columns: Column<Item>[];
  empty?: string;
  short?: boolean;
}

/** Loads further pages as they are scrolled to. */
export function PagedTable<Item>({ route, filter, empty = NO_MATCH, ...table }: ListProps<Item>): ReactNode {
  const query = useInfiniteQuery({
    queryKey: [route, filter, 'pages'],
    queryFn: ({ pageParam, signal }) =>
      call<Page<Item>>(route, { ...filter, limit: 200, cursor: pageParam }, { signal }),
    initialPageParam: '',
    getNextPageParam: (page) => page.next,
  });
  const more = query.hasNextPage && !query.isFetching ? query.fetchNextPage : undefined;
  return (
    <Loaded query={query}>
      {({ pages }) => (
        <Table {...table} empty={empty} items={pages.flatMap((page) => page.items)} onEnd={more} />
      )}
    </Loaded>
  );
}

/** What arrives from now on, newest first. */
export function LiveTable<Item extends { id: string }>({
  route,
  filter,
  ...table
}: ListProps<Item>): ReactNode {
  const [items, setItems] = useState<Item[]>([]);
  const [state, setState] = useState('Connecting…');
  const [skipped, setSkipped] = useState(0);
  const url = apiUrl(`${route}/stream`, { q: filter?.q });
  useEffect(() => {
    const stream = new EventSource(url);
    setItems([]);
    stream.addEventListener('ready', () =>
      setState('Following. New matches appear here as they are stored.'),
    );
    stream.addEventListener('error', () =>
      setState('The connection was lost; what arrives meanwhile is not shown here. Trying again…'),
    );
    stream.addEventListener('skipped', ({ data }) =>
      setSkipped((before) => before + (JSON.parse(data as string) as { count: number }).count),
    );
    stream.addEventListener(route.slice(0, -1), ({ data }) => {
      const item = JSON.parse(data as string) as Item;
      setItems((before) => [item, ...before.filter(({ id }) => id !== item.id)].slice(0, MAX_LIVE));
    });
    return () => stream.close();
  }, [url, route]);
  return (
    <>
      <p className="note" role="status">
        {state} {skipped > 0 && `${number(skipped)} came too fast to show; a search finds them.`}
      </p>
      <Table {...table} items={items} empty="Nothing yet." />
    </>
  );
}

/** `view` is the search that a group's links narrow. */
export function SignatureTable({
  filter,
  view,
  limit,
  brief,
}: {
  filter: Params;
  view: Partial<Record<string, string>>;
  limit: number;
  brief?: boolean;
}): ReactNode {
  const groups = useApi<{ items: SignatureGroup[]; total: number }>(
    'denials/signatures',
    { ...filter, limit },
    { keep: true },
  );
  const link = (group: SignatureGroup, text: ReactNode, more = ''): ReactNode => (
    <Link
      to={href('/denials', {
        ...view,
        view: null,
        q: and(view.q, term('signature', group.signature) + more),
      })}
    >
      {text}
    </Link>
  );
  const columns: Column<SignatureGroup>[] = [
    { head: 'Signature', cell: (group) => link(group, <Text mono>{signatureText(group)}</Text>) },
    { head: 'Denials', width: 5.5, numeric: true, cell: (group) => link(group, number(group.count)) },
    {
      head: 'Let through',
      width: 7,
      numeric: true,
      cell: (group) => link(group, number(group.permissive), ' permissive:true'),
    },
    { head: 'Hosts', width: 4, numeric: true, cell: (group) => link(group, number(group.hostCount)) },
    { head: 'First seen', width: 12.5, minor: true, cell: ({ first }) => <Time at={first} /> },
    { head: 'Last seen', width: 12.5, minor: true, cell: ({ last }) => <Time at={last} /> },
  ];
  return (
    <Loaded query={groups}>
      {({ items, total }) => (
        <>
          <Table
            label="Signatures"
            items={items}
            columns={columns.slice(0, brief ? 4 : undefined)}
            empty={brief ? 'No denials in this period.' : NO_MATCH}
          />
          {!brief && total > items.length && (
            <p className="note">
              The commonest {number(items.length)} of {counted(total, 'signature')}.
            </p>
          )}
        </>
      )}
    </Loaded>
  );
}
