import { useState, type ReactNode } from 'react';
import type { LogsAnswer } from '../../../api/routes/intake.ts';
import { Card, Code, Link, Page, Text } from '../components/basics.tsx';
import { Failure } from '../components/states.tsx';
import { call, useAction } from '../lib/api.ts';
import { counted } from '../lib/format.ts';
import { navigate } from '../lib/location.ts';

function Outcome({
  answer: { events, denials, repeated, damaged, assumptions, failures },
}: {
  answer: LogsAnswer;
}): ReactNode {
  return (
    <div className="banner good stack" role="status">
      <span>
        Read {counted(events, 'event')} with {counted(denials, 'denial')}.{' '}
        {Boolean(repeated) && `${repeated} were stored already. `}
        {damaged > 0 && `Kept ${counted(damaged, 'damaged line')}. `}
        <Link to={denials ? '/denials' : '/events'}>Search them</Link>
      </span>
      {[...failures, ...assumptions].map((words) => (
        <Text key={words}>{`Note: ${words}.`}</Text>
      ))}
    </div>
  );
}

export function Import({ first, sample }: { first: boolean; sample: boolean }): ReactNode {
  const [host, setHost] = useState('');
  const [text, setText] = useState('');
  const [answers, setAnswers] = useState<LogsAnswer[]>([]);
  const upload = useAction(async (logs: Blob[]) => {
    // Stay here once the store is no longer empty, so that the outcome can be read.
    if (location.pathname !== '/import') navigate('/import');
    for (const body of logs) {
      const answer = await call<LogsAnswer>('logs', { host }, { method: 'POST', body });
      setAnswers((before) => [answer, ...before]);
    }
  });
  return (
    <Page title={first ? 'Welcome to Avocet' : 'Add data'}>
      {first && <p>Nothing is stored yet. Give it a log to look at, or start a collector on a host.</p>}
      <div className="pair">
        <Card title="Import a log">
          {sample ? (
            <p>The sample is kept apart from real logs. Start the server without --sample to import yours.</p>
          ) : (
            <div
              className="stack"
              onDragOver={(event) => event.preventDefault()}
              onDrop={(event) => {
                event.preventDefault();
                upload.mutate([...event.dataTransfer.files]);
              }}
            >
              <label className="field">
                Host, for records that name none
                <input value={host} onChange={({ target }) => setHost(target.value)} placeholder="web-01" />
              </label>
              <label className="drop">
                Drop audit.log, ausearch, journalctl, syslog or dmesg output here, gzipped or not
                <input
                  type="file"
                  multiple
                  onChange={({ target }) => upload.mutate([...(target.files ?? [])])}
                />
              </label>
              <label className="field">
                Or paste records
                <textarea
                  rows={6}
                  spellCheck={false}
                  value={text}
                  onChange={({ target }) => setText(target.value)}
                />
              </label>
              <div className="row">
                <button
                  className="primary"
                  disabled={!text.trim() || upload.isPending}
                  onClick={() => upload.mutate([new Blob([text])])}
                >
                  {upload.isPending ? 'Importing…' : 'Import'}
                </button>
              </div>
              <Failure error={upload.error} />
              {answers.map((answer, at) => (
                <Outcome key={answers.length - at} answer={answer} />
              ))}
            </div>
          )}
        </Card>
        <Card title="Add a collector">
          <ol className="fixes">
            <li>
              On this server, make yourself a token, then one for the host. From then on the console asks for
              yours.
              <Code>
                {
                  'avocet token create me --role admin\navocet token create web-01 --role collector --host web-01'
                }
              </Code>
            </li>
            <li>
              On the host, as root, put its token in a file and start collecting.
              <Code>{`avocet collect --server ${location.origin} --token-file /etc/avocet/token`}</Code>
            </li>
            <li>
              Or collect from this machine alone, with no token.
              <Code>avocet serve --collect</Code>
            </li>
          </ol>
        </Card>
      </div>
    </Page>
  );
}
