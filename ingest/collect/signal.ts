/** Wakes whoever is waiting. */
export class Signal {
  private readonly waiting = new Set<() => void>();

  /** Until the next `notify`, or at most `ms`. */
  wait(ms?: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waiting.delete(wake);
        resolve();
      };
      const timer = ms === undefined ? undefined : setTimeout(wake, ms);
      this.waiting.add(wake);
    });
  }

  notify(): void {
    for (const wake of this.waiting) wake();
  }
}
