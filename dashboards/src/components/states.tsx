import type { ReactNode } from 'react';
import { sentenceCase, visible } from '../lib/format.ts';

export function Empty({ children }: { children: ReactNode }): ReactNode {
  return <p className="empty">{children}</p>;
}

export function Failure({ error, retry }: { error: Error | null; retry?(): unknown }): ReactNode {
  return (
    error && (
      <p className="banner bad" role="alert">
        <span>{sentenceCase(visible(error.message))}</span>
        {retry && (
          <button className="small" onClick={() => retry()}>
            Try again
          </button>
        )}
      </p>
    )
  );
}

interface Loadable<Data> {
  data: Data | undefined;
  error: Error | null;
  isPlaceholderData: boolean;
  refetch(): unknown;
}

/** Shows the answer once it is there, and its loading or failure until then. */
export function Loaded<Data>({
  query,
  children,
}: {
  query: Loadable<Data>;
  children(data: Data): ReactNode;
}): ReactNode {
  if (query.error) return <Failure error={query.error} retry={query.refetch} />;
  if (query.data === undefined) {
    return (
      <div className="skeleton" role="status" aria-label="Loading" aria-busy="true">
        <i />
        <i />
        <i />
      </div>
    );
  }
  return <div aria-busy={query.isPlaceholderData}>{children(query.data)}</div>;
}
