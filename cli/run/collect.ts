import { isDeepStrictEqual } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { Collector } from '../../ingest/collect/collector.ts';
import type { Sender } from '../../ingest/collect/sender.ts';
import { Signal } from '../../ingest/collect/signal.ts';
import type { Log } from '../../ingest/collect/source.ts';
import { InputError, messageOf } from '../../schema/errors.ts';
import { counted } from '../../schema/text.ts';
import type { CollectOptions } from '../commands/collect.ts';
import { warn } from '../output/print.ts';
import type { Settings } from '../settings/load.ts';
import { loadCollectSettings, planCollector, senderFor, type Plan } from './collect-setup.ts';

const LEVELS = ['debug', 'info', 'warn', 'error'] as const;

interface Setup {
  settings: Settings;
  plan: Plan;
  sender: Sender;
}

/** Left alone, V8 grows its young generation to 48 MB under load. It reads these flags at each collection. */
function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=30');
}

/** Plain lines, since journald and terminals add the time. */
function plainLog(least: () => Settings['logLevel']): Log {
  const at = (level: Settings['logLevel'], prefix: string) => (message: string) => {
    if (LEVELS.indexOf(level) >= LEVELS.indexOf(least())) warn(prefix + message);
  };
  return {
    debug: at('debug', ''),
    info: at('info', ''),
    warn: at('warn', 'warning: '),
    error: at('error', 'error: '),
  };
}

/** A collector and the settings that it runs on. */
class Agent {
  /** Why its input ended: null at a plain end, undefined while it goes on. */
  end: unknown;
  readonly wake = new Signal();
  private readonly log = plainLog(() => this.setup?.settings.logLevel ?? 'info');
  private setup: Setup | undefined;
  private collector: Collector | undefined;

  constructor(private readonly options: CollectOptions) {}

  async start(): Promise<void> {
    await this.run(await this.read());
  }

  /** Settings that cannot be used leave the old ones in force. */
  async reload(): Promise<void> {
    const { setup: old, log } = this;
    if (!old) return;
    try {
      const next = await this.read();
      // Sources that cannot replay would miss events during a restart, so they are left alone where possible.
      const sourcesOf = ({ settings: { collect, drift } }: Setup): unknown => [
        { ...collect, output: null },
        drift,
      ];
      if (isDeepStrictEqual(sourcesOf(old), sourcesOf(next))) {
        await this.collector?.replaceSender(next.sender);
        this.setup = next;
      } else if (old.settings.collect.sources.includes('stdin')) {
        throw new Error('standard input cannot be opened again; restart the collector');
      } else {
        await this.stop(false);
        await this.run(next);
      }
      log.info('the configuration is reloaded');
    } catch (error) {
      log.error(`the configuration is not reloaded: ${messageOf(error)}`);
      if (!this.collector)
        await this.run({ ...old, sender: await senderFor(old.settings, old.plan.context.host.name) });
    }
  }

  /** Returns how many bytes are left in the spool. */
  async stop(patient: boolean): Promise<number> {
    const { collector } = this;
    this.collector = undefined;
    return (await collector?.stop(patient)) ?? 0;
  }

  private async read(): Promise<Setup> {
    const settings = await loadCollectSettings(this.options);
    const plan = await planCollector(settings, this.log, this.options.once);
    const sender = await senderFor(settings, plan.context.host.name);
    return { settings, plan, sender };
  }

  private async run(setup: Setup): Promise<void> {
    this.setup = setup;
    const collector = (this.collector = await Collector.start({ ...setup.plan, sender: setup.sender }));
    const ended = (cause: unknown): void => {
      if (this.collector === collector) this.end = cause ?? null;
      this.wake.notify();
    };
    collector.ended.then(ended, ended);
  }
}

export async function collect(options: CollectOptions): Promise<void> {
  keepHeapSmall();
  const agent = new Agent(options);
  const asked = new Set<'stop' | 'reload'>();
  const ask = (what: 'stop' | 'reload') => () => {
    asked.add(what);
    agent.wake.notify();
  };
  process.on('SIGTERM', ask('stop')).on('SIGINT', ask('stop')).on('SIGHUP', ask('reload'));
  // A log that nobody reads any more is no reason to stop.
  process.stderr.on('error', () => undefined);

  await agent.start();
  while (!asked.has('stop') && agent.end === undefined)
    await (asked.delete('reload') ? agent.reload() : agent.wake.wait());
  const left = await agent.stop(!asked.has('stop'));
  if (agent.end) throw agent.end;
  if (left === 0) return;
  const kept = `${counted(left, 'byte')} of events stay in the spool, and are sent at the next start`;
  if (options.once && !asked.has('stop')) throw new InputError(kept);
  warn(kept);
}
