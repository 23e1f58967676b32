import type { UseQueryResult } from '@tanstack/react-query';
import type { HostMode } from '../../../schema/mode.ts';
import type { Host } from '../../../store/hosts.ts';
import { useApi } from './api.ts';

type Fleet = Pick<UseQueryResult<Host[]>, 'data' | 'error' | 'isPlaceholderData'> & { refetch(): unknown };

/** Every host, with the mode that the windows agree with. */
export function useFleet(): Fleet {
  const hosts = useApi<{ items: Host[] }>('hosts', undefined, { every: 30 });
  const modes = useApi<{ items: HostMode[] }>('modes', undefined, { every: 30 });
  const known = new Map(modes.data?.items.map(({ host, mode }) => [host, mode]));
  return {
    data:
      modes.data && hosts.data?.items.map((host) => ({ ...host, mode: known.get(host.host) ?? 'unknown' })),
    error: hosts.error ?? modes.error,
    isPlaceholderData: false,
    refetch: () => Promise.all([hosts.refetch(), modes.refetch()]),
  };
}
