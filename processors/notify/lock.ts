// Mutual exclusion with nothing but inserts and reads. Each contender writes its claim and then reads all
// claims, so of two that overlap at least one sees the other and steps back.
import { setTimeout as sleep } from 'node:timers/promises';
import { BusyError } from '../../schema/errors.ts';
import { SECOND } from '../../schema/time.ts';
import type { Connection } from '../../store/connection.ts';
import { Documents } from '../../store/documents.ts';

/** A holder that is killed keeps the others out for this long. */
const LEASE_MS = 10 * SECOND;
/** Left for the holder's last write to land, and for clocks that differ. */
const MARGIN_MS = 5 * SECOND;

export class Lock {
  private readonly claims: Documents<number>;

  constructor(
    db: Connection,
    private readonly owner: string,
  ) {
    this.claims = new Documents(db, 'lock');
  }

  /** `work` must call `confirm` just before it writes; it throws if the lease is running out. */
  async hold<Result>(signal: AbortSignal, work: (confirm: () => void) => Promise<Result>): Promise<Result> {
    for (;;) {
      if (!(await this.contested())) {
        const until = Date.now() + LEASE_MS;
        await this.claims.put(this.owner, until);
        try {
          if (!(await this.contested())) {
            return await work(() => {
              if (Date.now() > until - MARGIN_MS)
                throw new BusyError('the store was too slow to notify in turn');
            });
          }
        } finally {
          await this.claims.delete(this.owner);
        }
      }
      await sleep(20 + Math.random() * 150, undefined, { signal });
    }
  }

  private async contested(): Promise<boolean> {
    const now = Date.now();
    return [...(await this.claims.list())].some(([owner, until]) => owner !== this.owner && until > now);
  }
}
