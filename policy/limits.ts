// Policies come from hosts that may be compromised, so each cost of using one has a ceiling.
import { InputError } from '../schema/errors.ts';

export class PolicyError extends InputError {}

export const MAX_POLICY_BYTES = 64 << 20;

/** Counts one cost, and refuses the policy when it passes the ceiling. */
export class Budget {
  private spent = 0;

  constructor(
    private readonly ceiling: number,
    private readonly what: string,
  ) {}

  spend(amount: number): void {
    this.spent += amount;
    if (this.spent > this.ceiling)
      throw new PolicyError(`the policy has more than ${this.ceiling.toLocaleString('en-US')} ${this.what}`);
  }
}
