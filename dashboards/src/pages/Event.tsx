import type { ReactNode } from 'react';
import type { EventDetail } from '../../../api/routes/search.ts';
import { Card, Code, Facts, Link, Page, Text, Time } from '../components/basics.tsx';
import { EVENT_COLUMNS, HostLink, objectOf } from '../components/columns.tsx';
import { Loaded } from '../components/states.tsx';
import { useApi } from '../lib/api.ts';
import { denialLink, evidenceLink, term } from '../lib/links.ts';
import { useParams } from '../lib/location.ts';
import { PagedTable } from '../search/results.tsx';

const AROUND_MS = 5000;

const withName = (
  id: number | null | undefined,
  name: string | null | undefined,
): string | number | null | undefined => (name ? `${name}${typeof id === 'number' ? ` (${id})` : ''}` : id);

export function ProcessCard({
  event: { process, syscall, keys, sockaddr, origin },
}: {
  event: EventDetail;
}): ReactNode {
  const contexts = Object.entries(process?.contexts ?? {}).map(([lsm, label]) => [`Context (${lsm})`, label]);
  return (
    <Card title="Process">
      <Facts
        items={{
          Executable: process?.exe ?? process?.comm ?? 'not logged',
          'Command line': process?.argv?.join(' ').slice(0, 2000) ?? process?.title,
          'Process id': process?.pid,
          Parent: process?.ppid,
          User: withName(process?.uid, process?.user),
          'Login user': withName(process?.auid, process?.loginUser),
          Directory: process?.cwd,
          ...(Object.fromEntries(contexts) as Record<string, string>),
          'System call':
            syscall &&
            `${syscall.name ?? syscall.number} ${syscall.success === false ? `failed: ${syscall.errno ?? syscall.exit}` : syscall.success ? 'succeeded' : ''}`,
          Address: sockaddr?.address && [sockaddr.address, sockaddr.port].filter(Boolean).join(' port '),
          'Rule keys': keys.join(', '),
          'Collected by':
            origin && `${origin.source}${origin.selfReported ? ' (reported by the process itself)' : ''}`,
          ...origin?.facts,
        }}
      />
    </Card>
  );
}

/** The original records, and what else the host did then. */
export function Evidence({ event }: { event: EventDetail }): ReactNode {
  const time = Date.parse(event.time ?? '');
  const [from, to] = [-AROUND_MS, AROUND_MS].map((shift) =>
    time ? new Date(time + shift).toISOString() : undefined,
  );
  const q = term('host', event.host ?? 'unknown');
  return (
    <>
      {event.warnings.map((warning) => (
        <p key={warning} className="banner warn">
          <Text>{`Note: ${warning}.`}</Text>
        </p>
      ))}
      <Card title="Original records">
        <Code>{event.raw}</Code>
        {event.records.map(({ type, fields, message }, at) => (
          <details key={at} className="record">
            <summary>
              <Text mono>{type}</Text> fields
            </summary>
            <Facts items={fields} />
            {message && (
              <Facts
                items={Object.fromEntries(
                  Object.entries(message).map(([name, value]) => [`msg ${name}`, value]),
                )}
              />
            )}
          </details>
        ))}
      </Card>
      {from && (
        <Card
          title="On this host, five seconds either side"
          actions={<Link to={evidenceLink({ scope: 'events', q, from, to })}>Open as a search</Link>}
          flush
        >
          <PagedTable
            label="Events around then"
            route="events"
            filter={{ q, from, to, order: 'asc' }}
            columns={EVENT_COLUMNS}
            short
          />
        </Card>
      )}
    </>
  );
}

export function Event(): ReactNode {
  const { id = '' } = useParams();
  return (
    <Page title="Event">
      <Loaded query={useApi<EventDetail>(`events/${encodeURIComponent(id)}`)}>
        {(event) => (
          <div className="stack">
            <div className="pair">
              <Card title="What happened">
                <Facts
                  items={{
                    Time: <Time at={event.time} exact />,
                    Host: <HostLink name={event.host ?? 'unknown'} />,
                    Serial: event.serial,
                    Records: event.types.join(', '),
                    Changes: event.changes
                      .map(({ kind, name, value }) => [kind, name, value].filter(Boolean).join(' '))
                      .join('; '),
                    Decisions:
                      event.accesses.length > 0 &&
                      event.accesses.map((access, at) => (
                        <div key={at}>
                          <Link to={denialLink(`${id}#${at}`)}>
                            <Text
                              mono
                            >{`${access.verdict} { ${access.perms.join(' ')} } ${objectOf(access) ?? ''}`}</Text>
                          </Link>
                        </div>
                      )),
                  }}
                />
              </Card>
              <ProcessCard event={event} />
            </div>
            <Evidence event={event} />
          </div>
        )}
      </Loaded>
    </Page>
  );
}
