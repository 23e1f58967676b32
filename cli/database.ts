import type { Connection } from '../store/connection.ts';
import type { Settings } from './settings/load.ts';

export async function openDatabase(settings: Settings): Promise<Connection> {
  return (await import('../store/embedded.ts')).openEmbedded(settings.data);
}
