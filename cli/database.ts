import type { Connection } from '../store/connection.ts';
import type { Settings } from './settings/load.ts';

export async function openDatabase({ clickhouse, data }: Settings): Promise<Connection> {
  const { url } = clickhouse;
  if (url) return (await import('../store/remote.ts')).openRemote({ ...clickhouse, url });
  return (await import('../store/embedded.ts')).openEmbedded(data);
}
