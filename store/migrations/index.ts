import type { Migration } from '../migrate.ts';
import { events } from './001-events.ts';
import { documents } from './002-documents.ts';
import { snapshots } from './005-snapshots.ts';
import { alerts } from './004-alerts.ts';
import { hosts } from './003-hosts.ts';

/** A released migration is never edited: add the next. */
export const MIGRATIONS: readonly Migration[] = [events, documents, hosts, alerts, snapshots];
