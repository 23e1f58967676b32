import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { Logger } from 'pino';
import { Registry } from 'prom-client';
import type { Api } from '../api/context.ts';
import { eventReader } from '../ingest/reread.ts';
import { Intake, type BatchSink } from '../processors/intake.ts';
import { openStore, type Store } from '../store/store.ts';
import { openDatabase } from './database.ts';
import { alertsFeature } from './features/alerts.ts';
import { consoleFeature } from './features/console.ts';
import { driftFeature } from './features/drift.ts';
import { explainFeature } from './features/explain.ts';
import type { Feature } from './features/feature.ts';
import { hostsFeature } from './features/hosts.ts';
import { kafkaFeature } from './features/kafka.ts';
import { retentionFeature } from './features/retention.ts';
import { upkeepFeature } from './features/upkeep.ts';
import { createLog } from './log.ts';
import type { Settings } from './settings/load.ts';
import { VERSION } from './version.ts';

/** In the order in which they settle and start: alerts last, since the others raise them. */
const FEATURES = [
  kafkaFeature,
  retentionFeature,
  upkeepFeature,
  hostsFeature,
  driftFeature,
  explainFeature,
  alertsFeature,
  consoleFeature,
];

/** One short command, `serve`, `serve --sample`, or `process`. */
export type Purpose = 'command' | 'server' | 'sample' | 'processor';

/** An open store with everything that hangs on it. */
export class Runtime {
  readonly intake: Intake;
  /** The Kafka feature replaces it. */
  sink: BatchSink;
  readonly metrics = new Registry();
  readonly log: Logger;
  readonly localSecret = randomBytes(32).toString('base64url');
  private readonly features: Feature[] = [];

  private constructor(
    readonly settings: Settings,
    readonly purpose: Purpose,
    readonly store: Store,
  ) {
    this.sink = this.intake = new Intake(store.events);
    this.log = createLog(purpose === 'command' ? 'warn' : settings.logLevel);
  }

  static async open(settings: Settings, purpose: Purpose): Promise<Runtime> {
    const db = await openDatabase(settings);
    try {
      const runtime = new Runtime(
        settings,
        purpose,
        await openStore(db, eventReader, settings.api.querySeconds),
      );
      for (const make of FEATURES) runtime.features.push(await make(runtime));
      return runtime;
    } catch (error) {
      await db.close();
      throw error;
    }
  }

  async buildApi(exposed = false): Promise<Api> {
    const { buildApi } = await import('../api/app.ts');
    const { store, intake, sink, metrics, log, localSecret } = this;
    const sample = this.purpose === 'sample';
    const context = { store, intake, sink, metrics, sample, version: VERSION, settle: () => this.settle() };
    const api = await buildApi(context, { log, localSecret, exposed });
    for (const feature of this.features) await feature.routes?.(api);
    await api.ready();
    return api;
  }

  async settle(): Promise<void> {
    for (const feature of this.features) await feature.settle?.();
  }

  async start(): Promise<void> {
    for (const feature of this.features) await feature.start?.();
  }

  async reload(): Promise<void> {
    for (const feature of this.features) await feature.reload?.();
  }

  /** Reloads on SIGHUP, and resolves on SIGINT or SIGTERM. */
  async untilStopped(): Promise<void> {
    process.on('SIGHUP', () => void this.reload().catch((error: unknown) => this.log.error(error)));
    await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  }

  async close(): Promise<void> {
    for (const feature of this.features) await feature.stop?.();
    await this.intake.close();
    await this.store.db.close();
  }
}
