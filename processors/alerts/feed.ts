// Follows the store's inserts. A stamp is taken before its insert lands, on any writer's clock, so a feed
// looks back over a margin and remembers what it has already handed out.
import { MINUTE, SECOND } from '../../schema/time.ts';
import { insertsSince, type Insert, type InsertSource } from '../../store/alerts/inserts.ts';
import type { Connection, QueryLimits } from '../../store/connection.ts';

/** Everything stamped before `mark` less the overlap has been handled, as have the inserts in `done`. */
export interface Progress {
  mark: number;
  /** Rows by source and stamp. A count that differs means that more of the insert has landed. */
  done: Record<string, number>;
}

export const OVERLAP = 10 * MINUTE;
/** Nearly every insert lands within this, so most looks need go no further back. */
const GLANCE = 15 * SECOND;

const MAX_ROWS = 4_000_000;
const MAX_INSERTS = 2000;

const nameOf = ({ source, stamp }: Insert): string => `${source} ${stamp}`;

export class Feed {
  private mark: number;
  private looked: number;
  private done: Map<string, number>;

  constructor(
    private readonly db: Connection,
    private readonly sources: readonly InsertSource[],
    from: Progress,
    private readonly limits?: QueryLimits,
  ) {
    this.looked = this.mark = from.mark;
    this.done = new Map(Object.entries(from.done));
  }

  get progress(): Progress {
    return { mark: this.mark, done: Object.fromEntries(this.done) };
  }

  /**
   * Gives `handle` the new inserts, in lots of bounded size, and returns whether there were any.
   * If it throws, they come again. Only a thorough look moves the mark.
   */
  async take(thorough: boolean, handle: (inserts: Insert[]) => Promise<void>): Promise<boolean> {
    const now = Date.now();
    const since = thorough ? Math.min(this.mark, now) - OVERLAP : Math.min(this.looked, now) - GLANCE;
    const inserts = await insertsSince(this.db, this.sources, Math.max(0, since), this.limits);
    const fresh = inserts.filter((insert) => this.done.get(nameOf(insert)) !== insert.rows);

    for (let at = 0; at < fresh.length;) {
      const lot: Insert[] = [];
      for (let rows = 0, next; rows < MAX_ROWS && lot.length < MAX_INSERTS && (next = fresh[at]); at++) {
        lot.push(next);
        rows += next.rows;
      }
      await handle(lot);
      for (const insert of lot) this.done.set(nameOf(insert), insert.rows);
    }

    this.looked = now;
    if (thorough) {
      this.mark = now;
      const recent = inserts.filter(({ stamp }) => stamp >= now - OVERLAP);
      this.done = new Map(recent.map((insert) => [nameOf(insert), insert.rows]));
    }
    return fresh.length > 0;
  }
}
