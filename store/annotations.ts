// What analysts note down for each other.
import type { Connection } from './connection.ts';
import { Documents } from './documents.ts';
import type { Scope } from './query/fields.ts';

interface Signed {
  by: string;
  time: string;
}

export interface SavedSearch extends Signed {
  name: string;
  scope: Scope;
  q: string;
  /** As typed, so that `24h` stays relative. */
  from: string | null;
  to: string | null;
}

export interface KnownSignature extends Signed {
  signature: string;
  note: string;
}

export const savedSearches = (db: Connection): Documents<SavedSearch> => new Documents(db, 'saved-search');

/** The search field `known` reads these by their kind and key. */
export const knownSignatures = (db: Connection): Documents<KnownSignature> =>
  new Documents(db, 'known-signature');
