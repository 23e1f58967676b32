// Keeps windows and alerts up to date with the store. All of it is derived from what is stored, so any
// number of processes can do it at once, and one that is killed loses nothing.
import { filter, merge, Subject, tap, timer, type Observable } from 'rxjs';
import { SECOND } from '../../schema/time.ts';
import type { Insert, InsertSource } from '../../store/alerts/inserts.ts';
import type { Connection, QueryLimits } from '../../store/connection.ts';
import { Documents } from '../../store/documents.ts';
import type { Intake } from '../intake.ts';
import { Collectors } from './collectors.ts';
import { Feed, type Progress } from './feed.ts';
import { hostPass } from './host-pass.ts';
import type { Loops } from './loops.ts';
import type { RuleBook } from './rule-book.ts';
import { PATIENT, searchPass } from './search-pass.ts';

const SWEEP_MS = 30 * SECOND;
/** How often a store that other processes write is looked at. */
export const POLL_MS = 2 * SECOND;
const LEAST_REST_MS = 250;

/** One feed, and the work on it. Its runs take turns. */
class Lane {
  private feed: Feed | undefined;
  private turn: Promise<unknown> = Promise.resolve();
  private unsaved = false;

  constructor(
    private readonly open: () => Promise<Feed>,
    private readonly handle: (inserts: Insert[]) => Promise<void>,
  ) {}

  run(thorough: boolean): Promise<void> {
    const run = this.turn.then(async () => {
      this.feed ??= await this.open();
      if (await this.feed.take(thorough, this.handle)) this.unsaved = true;
    });
    this.turn = run.catch(() => undefined);
    return run;
  }

  /** Its progress, once, if anything was handled. */
  takeProgress(): Progress | undefined {
    const progress = this.unsaved ? this.feed?.progress : undefined;
    this.unsaved = false;
    return progress;
  }
}

export class Evaluator {
  /** Emits when this process may have changed an alert. */
  readonly changed$ = new Subject<void>();
  private readonly observed$ = new Subject<void>();
  private readonly hostsDone$ = new Subject<void>();
  private readonly marks: Documents<Progress>;
  private readonly collectors: Collectors;
  /** Apart, so that no slow rule delays word of a host that stopped enforcing. */
  private readonly lanes: { hosts: Lane; searches: Lane };

  constructor(
    db: Connection,
    private readonly intake: Intake,
    book: RuleBook,
    warn: (message: string) => void,
  ) {
    this.marks = new Documents(db, 'alert-progress');
    this.collectors = new Collectors(db, book.tuning);
    let saved: Map<string, Progress> | undefined;
    const feed = (name: string, sources: InsertSource[], limits?: QueryLimits) => async () => {
      saved ??= await this.marks.list();
      return new Feed(db, sources, saved.get(name) ?? { mark: 0, done: {} }, limits);
    };
    this.lanes = {
      hosts: new Lane(feed('hosts', ['events', 'observations']), async (inserts) => {
        await hostPass(db, inserts, book.tuning, () => this.changed$.next());
        this.hostsDone$.next();
      }),
      searches: new Lane(feed('searches', ['events', 'windows'], PATIENT), async (inserts) => {
        if (await searchPass(db, inserts, await book.searchRules(), book.tuning, warn)) this.changed$.next();
      }),
    };
    intake.onBatches(async (batches) => {
      if (await this.collectors.hear(batches)) this.observed$.next();
    });
  }

  async settle(): Promise<void> {
    await this.lanes.hosts.run(true);
    await this.lanes.searches.run(true);
    await this.save();
  }

  /** `shared` says that other processes write to the store too. */
  start(loops: Loops, shared: boolean): void {
    const added$ = (wanted: (event: { changes: unknown[] }) => boolean): Observable<unknown> =>
      this.intake.stored$.pipe(filter(({ added, extended }) => added.some(wanted) || extended.some(wanted)));
    const follow = (lane: Lane, wakes: Observable<unknown>[], rest: (tookMs: number) => number): void => {
      let sweepDue = false;
      const sweeps$ = timer(0, SWEEP_MS).pipe(tap(() => (sweepDue = true)));
      loops.add(merge(sweeps$, ...wakes, ...(shared ? [timer(POLL_MS, POLL_MS)] : [])), async () => {
        const [thorough, started] = [sweepDue, performance.now()];
        sweepDue = false;
        await lane.run(thorough);
        if (thorough) await this.save();
        await loops.rest(rest(performance.now() - started));
      });
    };
    // Each rests in step with its work, which bounds its share of a busy machine.
    follow(this.lanes.hosts, [added$(({ changes }) => changes.length > 0), this.observed$], (took) =>
      Math.min(took, 300),
    );
    follow(this.lanes.searches, [added$(() => true), this.hostsDone$], (took) =>
      Math.max(LEAST_REST_MS, 4 * took),
    );
    loops.add(timer(0, SWEEP_MS), async () => {
      await this.collectors.check();
      this.observed$.next();
      this.changed$.next();
    });
  }

  private save(): Promise<void> {
    return this.marks.putMany(
      Object.entries(this.lanes).flatMap(([name, lane]): [string, Progress][] => {
        const progress = lane.takeProgress();
        return progress ? [[name, progress]] : [];
      }),
    );
  }
}
