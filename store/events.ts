import { eventId, UNKNOWN_HOST } from '../schema/event-id.ts';
import type { AuditEvent, Batch, EventKey, EventReader } from '../schema/event.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { EventBlock } from './event-block.ts';
import { KEPT_COLUMNS, keptOf, keyOf, type KeptRow } from './event-rows.ts';
import { instant, instants, sql } from './sql.ts';

/** What became of one batch's events. */
export interface Written {
  /** Stored for the first time. */
  added: AuditEvent[];
  /** Already stored in part, and now replaced by these fuller ones. */
  extended: AuditEvent[];
  /** How many were already stored whole. */
  repeated: number;
}

/** Keeps a statement's parameters well under the engine's limit on query size. */
const KEYS_PER_QUERY = 4000;

/** Writes events once each, and reads them by key. */
export class Events {
  constructor(
    private readonly db: Connection,
    private readonly reader: EventReader,
  ) {}

  /**
   * Stores the batches in one insert. The table's key keeps counts exact whatever is repeated; the lookup
   * here joins the parts of an event that arrive separately, so calls for one host must not overlap.
   */
  async write(batches: readonly Pick<Batch, 'events' | 'live'>[]): Promise<Written[]> {
    const stored = await this.lookUp(batches.flatMap((batch) => batch.events));
    const pending = new Map<string, { event: AuditEvent; live: boolean; version: number }>();
    const results = batches.map(({ events, live }) => {
      const written: Written = { added: [], extended: [], repeated: 0 };
      for (const seen of events) {
        const earlier = pending.get(seen.id);
        const row = stored.get(seen.id);
        const kept = earlier?.event ?? (row && keptOf(row));
        const event = !kept ? seen : kept.raw === seen.raw ? null : this.reader.merge(kept, seen);
        if (!event) {
          written.repeated++;
          continue;
        }
        const version = Math.max(event.types.length, (row?.version ?? 0) + 1);
        pending.set(seen.id, { event, live: live || earlier?.live === true || row?.live === 1, version });
        (kept ? written.extended : written.added).push(event);
      }
      return written;
    });
    if (pending.size > 0) {
      const logBytes = [...pending.values()].reduce((size, { event }) => size + event.raw.length, 0);
      const block = new EventBlock(Buffer.allocUnsafeSlow(2 * logBytes));
      for (const { event, live, version } of pending.values()) block.add(event, live, version);
      await this.db.insert('events', 'Native', block.encode());
    }
    return results;
  }

  /** The stored events among `keys`, by id. */
  async get(keys: readonly EventKey[], limits?: QueryLimits): Promise<Map<string, AuditEvent>> {
    const rows = await this.lookUp(keys, limits);
    return new Map(Array.from(rows, ([id, row]) => [id, this.restore(row)]));
  }

  restore(row: KeptRow): AuditEvent {
    return this.reader.restore(keptOf(row));
  }

  /** Whether anything is stored from `from` to `to`, both included. */
  async anyBetween(from: number, to: number): Promise<boolean> {
    const found = await this.db.rows(sql`
      SELECT 1 FROM events WHERE time BETWEEN ${instant(from)} AND ${instant(to)} LIMIT 1`);
    return found.length > 0;
  }

  private async lookUp(keys: readonly EventKey[], limits?: QueryLimits): Promise<Map<string, KeptRow>> {
    const found = new Map<string, KeptRow>();
    const times = keys.map((key) => key.time ?? 0);
    const earliest = times.reduce((a, b) => Math.min(a, b), Infinity);
    const latest = times.reduce((a, b) => Math.max(a, b), 0);
    if (keys.length > KEYS_PER_QUERY && !(await this.anyBetween(earliest, latest))) return found;
    for (let start = 0; start < keys.length; start += KEYS_PER_QUERY) {
      const some = keys.slice(start, start + KEYS_PER_QUERY);
      const hosts = [...new Set(some.map((key) => key.host ?? UNKNOWN_HOST))];
      const variants = [...new Set(some.map((key) => key.variant))];
      // Without FINAL, so that the wide columns are read only for rows that match.
      const rows = await this.db.rows<KeptRow>(
        sql`SELECT ${KEPT_COLUMNS} FROM events
          WHERE time IN ${instants(some.map((key) => key.time ?? 0))}
            AND host IN ${hosts} AND variant IN ${variants} AND ordinal = 0`,
        limits,
      );
      for (const row of rows) {
        const id = eventId(keyOf(row));
        if (row.version > (found.get(id)?.version ?? -1)) found.set(id, row);
      }
    }
    return found;
  }
}
