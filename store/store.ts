import type { EventReader } from '../schema/event.ts';
import { Aggregates } from './aggregates.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { Events } from './events.ts';
import { migrate } from './migrate.ts';
import { Search } from './search.ts';
import { Tokens } from './tokens.ts';

export interface Store {
  db: Connection;
  /** Pass these to `db.rows` for every query that a user asks for. */
  limits: QueryLimits;
  events: Events;
  search: Search;
  aggregates: Aggregates;
  tokens: Tokens;
}

/** Brings the database up to date. Close it with `store.db.close()`. */
export async function openStore(db: Connection, reader: EventReader, querySeconds = 30): Promise<Store> {
  await migrate(db);
  const limits = { seconds: querySeconds };
  const events = new Events(db, reader);
  return {
    db,
    limits,
    events,
    search: new Search(db, events, limits),
    aggregates: new Aggregates(db, limits),
    tokens: new Tokens(db),
  };
}
