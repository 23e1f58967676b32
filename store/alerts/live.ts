// The matches of a search among the events of a few inserts, for live streams.
import { eventJson, type Denial, type EventJson } from '../../schema/json.ts';
import { DENIAL_COLUMNS, denialOf, KEPT_COLUMNS, type DenialRow, type KeptRow } from '../event-rows.ts';
import { whereOf, type Filter } from '../filter.ts';
import { sql } from '../sql.ts';
import type { Store } from '../store.ts';
import { eventsOf, type Insert } from './inserts.ts';

export interface LiveMatches {
  /** Oldest first. */
  items: { item: Denial | EventJson; version: number }[];
  /** Older matches that were past the limit. */
  skipped: number;
}

export async function liveMatches(
  { db, events, limits }: Store,
  filter: Filter,
  inserts: readonly Insert[],
  limit: number,
): Promise<LiveMatches> {
  const denials = filter.scope === 'denials';
  const matching = sql`events WHERE ${eventsOf(inserts)} AND ${whereOf(filter)}`;
  const rows = await db.rows<DenialRow & KeptRow>(
    sql`SELECT ${denials ? sql`${DENIAL_COLUMNS}, version` : KEPT_COLUMNS} FROM ${matching}
      ORDER BY time DESC, host DESC, serial DESC, variant DESC, ordinal DESC, version DESC LIMIT ${limit}`,
    limits,
  );
  const [all] =
    rows.length < limit
      ? []
      : await db.rows<{ n: number }>(sql`SELECT count() AS n FROM ${matching}`, limits);
  return {
    items: rows.reverse().map((row) => ({
      item: denials ? denialOf(row) : eventJson(events.restore(row)),
      version: row.version,
    })),
    skipped: all ? Math.max(0, all.n - limit) : 0,
  };
}
