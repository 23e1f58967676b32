import type { ReactNode } from 'react';
import type { EventDetail } from '../../../api/routes/search.ts';
import type { Explanation } from '../../../processors/explain/explanation.ts';
import type { Access } from '../../../schema/event.ts';
import type { Denial as DenialItem } from '../../../schema/json.ts';
import type { KnownSignature } from '../../../store/annotations.ts';
import { Badge, outcomeOf } from '../components/Badge.tsx';
import { Card, Code, Facts, Link, Page, Text, Time } from '../components/basics.tsx';
import { HostLink, objectOf } from '../components/columns.tsx';
import { Field, FormButton } from '../components/FormButton.tsx';
import { Failure, Loaded } from '../components/states.tsx';
import { send, useAction, useApi } from '../lib/api.ts';
import { evidenceLink, term } from '../lib/links.ts';
import { useParams } from '../lib/location.ts';
import { Evidence, ProcessCard } from './Event.tsx';

const VERBS = new Map([
  ['getattr', 'look at'],
  ['setattr', 'change the attributes of'],
  ['name_connect', 'connect to'],
  ['name_bind', 'listen on'],
  ['unlink', 'delete'],
  ['add_name', 'add a file to'],
  ['remove_name', 'remove a file from'],
  ['execute_no_trans', 'run'],
  ['entrypoint', 'enter its domain through'],
  ['relabelfrom', 'relabel'],
  ['connectto', 'connect to'],
  ['send_msg', 'send a message to'],
  ...[
    'read',
    'write',
    'open',
    'execute',
    'create',
    'search',
    'rename',
    'lock',
    'map',
    'signal',
    'start',
    'stop',
  ].map((verb) => [verb, verb] as const),
]);

const ENDINGS: Record<string, string> = {
  blocked: 'It was blocked.',
  'let through': 'It was not blocked: the host or the domain was permissive.',
  denied: 'The policy denied it; the record does not say whether that was enforced.',
  granted: 'The policy allowed it.',
};

function Sentence({ access, event }: { access: Access; event: EventDetail }): ReactNode {
  const { perms, tclass, source, target } = access;
  const verbs = perms.map((perm) => VERBS.get(perm));
  const capability = /^cap/.test(tclass ?? '');
  const deed = capability
    ? 'use the capability'
    : verbs.every(Boolean)
      ? verbs.join(' and ')
      : `use ${perms.join(' and ')} on`;
  const object = capability ? perms.join(', ') : (objectOf(access) ?? `a ${tclass}`);
  return (
    <p className="sentence">
      <Text mono>{access.comm ?? event.process?.exe ?? 'A process'}</Text>, running as{' '}
      <Text mono>{source?.type}</Text>, tried to <Text>{deed}</Text> <Text mono>{object}</Text>
      {target && !capability && (
        <>
          , labeled <Text mono>{target.type}</Text>
        </>
      )}
      . <strong>{ENDINGS[outcomeOf(access)]}</strong>
    </p>
  );
}

function Why({
  explanation: { reason, mislabeled, fixes, constraints, notes },
}: {
  explanation: Explanation;
}): ReactNode {
  return (
    <div className="stack">
      <p>
        {mislabeled && <Badge>mislabeled</Badge>} <Text>{reason}</Text>
      </p>
      {constraints.map((constraint) => (
        <Code key={constraint}>{constraint}</Code>
      ))}
      <ol className="fixes" aria-label="Fixes, best first" hidden={fixes.length === 0}>
        {fixes.map(({ summary, text, warning }) => (
          <li key={text}>
            <Text>{summary}</Text>
            <Code>{text}</Code>
            {warning && (
              <p className="banner warn">
                <Text>{warning}</Text>
              </p>
            )}
          </li>
        ))}
      </ol>
      {notes.map((note) => (
        <p key={note} className="faint">
          <Text>{note}</Text>
        </p>
      ))}
    </div>
  );
}

function KnownMark({ signature }: { signature: string }): ReactNode {
  const mark = useApi<{ items: KnownSignature[] }>('signatures/known').data?.items.find(
    (one) => one.signature === signature,
  );
  const unmark = useAction(() => send('DELETE', 'signatures/known', undefined, { signature }));
  return (
    <div className="row">
      <Link to={evidenceLink({ scope: 'denials', q: term('signature', signature) })}>
        All denials like this
      </Link>
      {mark ? (
        <>
          <Text>{`Known, says ${mark.by}: ${mark.note}`}</Text>
          <button className="small" onClick={() => unmark.mutate()}>
            Unmark
          </button>
          <Failure error={unmark.error} />
        </>
      ) : (
        <FormButton
          small
          label="Mark as known"
          title="Hide denials like this by default"
          submit="Mark"
          onSubmit={({ note }) => send('PUT', 'signatures/known', { signature, note })}
        >
          <Field label="Why it is expected" name="note" required />
        </FormButton>
      )}
    </div>
  );
}

export function Denial(): ReactNode {
  const { id = '' } = useParams();
  const denial = useApi<DenialItem>(`denials/${encodeURIComponent(id)}`);
  const event = useApi<EventDetail>(`events/${encodeURIComponent(id.replace(/#\d+$/, ''))}`);
  const explanation = useApi<Explanation>('explain', { id });
  const page = (access: DenialItem, whole: EventDetail): ReactNode => (
    <div className="stack">
      <section className="card card-body stack" aria-label="Summary">
        <div className="row">
          <Badge>{outcomeOf(access)}</Badge> <HostLink name={access.host} /> <Time at={access.time} exact />
        </div>
        <Sentence access={access} event={whole} />
        <KnownMark signature={access.signature} />
      </section>
      <Card title="Why, and the fix">
        <Loaded query={explanation}>{(data) => <Why explanation={data} />}</Loaded>
      </Card>
      <div className="pair">
        <Card title="Decision">
          <Facts
            items={{
              'Security module': access.lsm,
              'Source context': access.source?.raw,
              'Target context': access.target?.raw,
              'Shown as': access.target?.unlabeled ?? access.source?.unlabeled,
              Class: access.tclass,
              Permissions: access.perms.join(' '),
              'Reached by': access.resolvedPath,
              ...access.details,
            }}
          />
        </Card>
        <ProcessCard event={whole} />
      </div>
      <Evidence event={whole} />
    </div>
  );
  return (
    <Page title="Denial">
      <Loaded query={denial}>
        {(access) => <Loaded query={event}>{(whole) => page(access, whole)}</Loaded>}
      </Loaded>
    </Page>
  );
}
