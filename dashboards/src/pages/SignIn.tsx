import type { ReactNode, SubmitEvent } from 'react';
import { Code } from '../components/basics.tsx';
import { Failure } from '../components/states.tsx';
import { send, useAction } from '../lib/api.ts';

export function SignIn(): ReactNode {
  const signIn = useAction((token: string) => send('POST', 'session', { token }));
  const submit = (event: SubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    signIn.mutate(String(new FormData(event.currentTarget).get('token')).trim());
  };
  return (
    <main className="sign-in">
      <form className="card card-body stack" onSubmit={submit}>
        <h1>Sign in to Avocet</h1>
        <label className="field">
          Token
          <input name="token" type="password" autoComplete="current-password" required autoFocus />
        </label>
        <Failure error={signIn.error} />
        <button className="primary" disabled={signIn.isPending}>
          Sign in
        </button>
        <p className="faint">An administrator makes one on the server:</p>
        <Code>avocet token create NAME</Code>
      </form>
    </main>
  );
}
