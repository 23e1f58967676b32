import type { Api } from '../../api/context.ts';
import type { Runtime } from '../runtime.ts';

/** A part of the product that hangs on the store. Making one must be quick: every command does it. */
export interface Feature {
  /** Adds its routes. Import them inside, so that `ingest` never loads the HTTP layer. */
  routes?(api: Api): Promise<void>;
  /** Finishes what follows from the events stored so far. An import waits for it. */
  settle?(): Promise<void>;
  /** Begins its timers and subscriptions; only long-running processes call it. */
  start?(): Promise<void>;
  /** Reads its files again, on SIGHUP. */
  reload?(): Promise<void>;
  /** Called before the store closes, whether or not it was started. */
  stop?(): Promise<void>;
}

export type FeatureFactory = (runtime: Runtime) => Feature | Promise<Feature>;
