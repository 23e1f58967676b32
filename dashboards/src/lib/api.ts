import {
  keepPreviousData,
  QueryClient,
  useMutation,
  useQuery,
  type UseMutationResult,
  type UseQueryResult,
} from '@tanstack/react-query';
import type { ErrorBody } from '../../../api/errors.ts';
import { href, type Params } from './location.ts';

export class ApiError extends Error {
  constructor(
    readonly status: number,
    readonly body: ErrorBody,
  ) {
    super(body.message);
  }
}

export const queryClient = new QueryClient({
  defaultOptions: { queries: { retry: false, staleTime: 5000, refetchOnWindowFocus: false } },
});

export const apiUrl = (route: string, params?: Params): string => href(`/api/v1/${route}`, params);

export async function call<Answer>(route: string, params?: Params, init?: RequestInit): Promise<Answer> {
  const response = await fetch(apiUrl(route, params), init).catch((error: unknown) => {
    throw init?.signal?.aborted ? error : new ApiError(0, { message: 'the server cannot be reached' });
  });
  if (response.ok) return (await response.json()) as Answer;
  // The token has been revoked: asking again who is signed in brings up the form.
  if (response.status === 401 && route !== 'session')
    void queryClient.invalidateQueries({ queryKey: ['session'] });
  const body = (await response
    .json()
    .catch(() => ({ message: `the server answered ${response.status}` }))) as ErrorBody;
  throw new ApiError(response.status, body);
}

export function send<Answer>(
  method: 'POST' | 'PUT' | 'DELETE',
  route: string,
  body?: object,
  params?: Params,
): Promise<Answer> {
  return call(route, params, {
    method,
    ...(body && { headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) }),
  });
}

export interface ApiOptions {
  enabled?: boolean;
  /** Asks again this often, in seconds. */
  every?: number;
  /** Shows the last answer while the next loads. */
  keep?: boolean;
}

export function useApi<Answer>(
  route: string,
  params?: Params,
  { enabled, every, keep }: ApiOptions = {},
): UseQueryResult<Answer> {
  return useQuery({
    queryKey: [route, params],
    queryFn: ({ signal }) => call<Answer>(route, params, { signal }),
    enabled,
    refetchInterval: every && every * 1000,
    placeholderData: keep ? keepPreviousData : undefined,
  });
}

/** A change on the server, after which everything shown is read again. */
export function useAction<Input = void, Answer = unknown>(
  action: (input: Input) => Promise<Answer>,
): UseMutationResult<Answer, Error, Input> {
  return useMutation({ mutationFn: action, onSuccess: () => void queryClient.invalidateQueries() });
}
