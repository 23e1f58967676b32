import { concatMap, filter, lastValueFrom, ReplaySubject, takeUntil, timer, type Observable } from 'rxjs';

/** Background work that can be stopped, and waited for. */
export class Loops {
  private readonly stop$ = new ReplaySubject<void>(1);
  private readonly running: Promise<unknown>[] = [];
  private readonly stopping = new AbortController();
  readonly signal = this.stopping.signal;

  constructor(private readonly onError: (error: unknown) => void) {}

  /**
   * Runs `work` when triggered, never twice at once. Triggers that come while it runs cause one more run.
   * After a failure it is tried again shortly.
   */
  add(trigger$: Observable<unknown>, work: () => Promise<unknown>): void {
    let queued = false;
    const runs$ = trigger$.pipe(
      takeUntil(this.stop$),
      filter(() => !queued && (queued = true)),
      concatMap(async () => {
        for (let pause = 500; !this.signal.aborted; pause = Math.min(pause * 2, 10_000)) {
          queued = false;
          try {
            return await work();
          } catch (error) {
            if (!this.signal.aborted) this.onError(error);
            await this.rest(pause);
          }
        }
      }),
    );
    this.running.push(lastValueFrom(runs$, { defaultValue: undefined }));
  }

  /** Ends early when the loops stop. */
  async rest(ms: number): Promise<void> {
    await lastValueFrom(timer(ms).pipe(takeUntil(this.stop$)), { defaultValue: 0 });
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.stop$.next();
    await Promise.all(this.running);
  }
}
