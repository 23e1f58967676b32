// source → feed → outbox → spool → courier → sender. A source's position is saved only after the spool is
// fsynced, and an entry leaves the spool only when the receiver has it on disk. So a crash repeats events,
// which changes no count, and never loses one.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, messageOf } from '../../schema/errors.ts';
import type { AuditEvent, Heartbeat } from '../../schema/event.ts';
import type { ParseOptions } from '../parse/record.ts';
import { AuditdWatch, type Stops } from './auditd-watch.ts';
import { Courier } from './courier.ts';
import { Downtime, type Senders } from './downtime.ts';
import type { StateReader } from './host-state.ts';
import { lockDirectory } from './lock.ts';
import type { Machine } from './machine.ts';
import { Outbox } from './outbox.ts';
import { Output, RECENT_MS, type CoreSource, type Wiring } from './output.ts';
import { AUDIT_SOURCES, refuseObstacles, type Choice } from './select.ts';
import type { Sender } from './sender.ts';
import { ContainerSender } from './senders/container.ts';
import { Snapshots } from './snapshots.ts';
import type { Enricher, SourceContext } from './source.ts';
import { Spool } from './spool/spool.ts';
import { StateFile } from './state.ts';

export interface CollectorOptions {
  directory: string;
  context: SourceContext;
  /** Null when the log is another machine's. */
  machine: Machine | null;
  parse: ParseOptions;
  /** Called once the state directory is this collector's. */
  choose(): Promise<Choice[]>;
  sender: Sender;
  enrich: Enricher | null;
  stateReader: StateReader | null;
  spoolBytes: number;
  heartbeatMs: number;
  version: string;
}

const DRAIN_MS = 4000;
const CHORES_MS = 1000;
/** Checkpoints that are reached within this time share one write. */
const SAVE_MS = 200;
const MAX_REJECTED_BYTES = 64 << 20;
const THROUGH_AUDITD = ['file', 'af_unix', 'stdin', 'syslog'];
const STATE_CHANGES = ['mode', 'policy-load', 'boolean', 'config'];

export class Collector {
  /** Settles when a source that has an end reaches it. */
  ended = new Promise<void>(() => undefined);
  private readonly state: StateFile;
  private readonly spool: Spool;
  private readonly outbox: Outbox;
  private readonly courier: Courier;
  private readonly auditd: AuditdWatch;
  private readonly downtime: Downtime;
  private readonly running: { name: string; source: CoreSource; output: Output; replayable: boolean }[] = [];
  private readonly timers: NodeJS.Timeout[] = [];
  private snapshots: Snapshots | null = null;
  private modeChanged = false;
  private saveTimer: NodeJS.Timeout | undefined;
  private saveFailure = '';

  private constructor(
    private readonly options: CollectorOptions,
    private readonly unlock: () => Promise<void>,
  ) {
    const { directory, context, sender, machine, spoolBytes } = options;
    const { host, log } = context;
    const state = (this.state = new StateFile(join(directory, 'state.json')));
    const spool = (this.spool = new Spool(join(directory, 'spool'), state, spoolBytes));
    const rejected = new ContainerSender(join(directory, 'rejected.avro'), MAX_REJECTED_BYTES);
    this.outbox = new Outbox(spool, host, log);
    this.courier = new Courier({ spool, sender, rejected, host, log });
    if (state.get('first start') === undefined) state.set('first start', Date.now());
    this.auditd = new AuditdWatch((state.get('auditd stops') ?? {}) as Stops, {
      local: machine && (machine.node ?? host.name),
      since: Number(state.get('first start')) - RECENT_MS,
      record: (name, gap) => this.outbox.addGap(gap, 'collector', name),
      save: (stops) => this.checkpoint('auditd stops', stops),
    });
    this.downtime = new Downtime((state.get('syslog hosts') ?? {}) as Senders, (senders) =>
      state.set('syslog hosts', senders),
    );
  }

  static async start(options: CollectorOptions): Promise<Collector> {
    const { directory } = options;
    let unlock: () => Promise<void>;
    try {
      mkdirSync(directory, { recursive: true, mode: 0o700 });
      unlock = await lockDirectory(directory);
    } catch (error) {
      if (error instanceof InputError) throw error;
      throw new InputError(
        `cannot use the state directory ${directory}; choose another with --state: ${messageOf(error)}`,
      );
    }
    let collector: Collector | undefined;
    try {
      const choices = await options.choose();
      refuseObstacles(choices);
      await options.sender.prepare?.();
      collector = new Collector(options, unlock);
      await collector.begin(choices);
      return collector;
    } catch (error) {
      await (collector ? collector.stop() : unlock());
      throw error;
    }
  }

  /** Closes the old one. */
  replaceSender(sender: Sender): Promise<void> {
    return this.courier.replace(sender);
  }

  /** Drains, and returns how many bytes are left in the spool. `patient` waits for as long as delivery goes on. */
  async stop(patient = false): Promise<number> {
    const { log } = this.options.context;
    const started = this.timers.length > 0;
    const stopping = Date.now();
    for (const timer of this.timers) clearInterval(timer);
    await this.snapshots?.stop();
    for (const { name, source, output } of this.running) {
      await source.stop().catch((error: unknown) => log.debug(`stopping ${name}: ${messageOf(error)}`));
      output.feed.flush();
    }
    const written = await this.outbox.close();
    if (written && started) this.state.set('alive', stopping);
    if (!written)
      log.error('the last events could not be spooled; those in a log are read again at the next start');
    await this.save();
    await this.courier.stop(DRAIN_MS, patient);
    await this.spool.close();
    await this.save();
    await this.unlock();
    return this.spool.waitingBytes;
  }

  private async begin(choices: Choice[]): Promise<void> {
    const { context, stateReader, heartbeatMs } = this.options;
    const { host, log } = context;
    const { state, outbox } = this;
    if (state.damaged) log.warn('state.json is damaged, so logs are read again; no event is stored twice');
    await this.startSources(choices);

    const now = Date.now();
    const alive = state.get('alive');
    const audit = this.running.filter(({ name }) => AUDIT_SOURCES.includes(name));
    const deaf = audit.length > 0 && !audit.some(({ replayable }) => replayable);
    const syslog = this.running.some(({ name }) => name === 'syslog');
    if (typeof alive === 'number') {
      for (const [name, gap] of this.downtime.gaps(alive, now, deaf ? host.name : null, syslog))
        outbox.addGap(gap, 'collector', name);
    }
    this.beat();
    await this.save();

    this.courier.start();
    this.timers.push(
      setInterval(() => this.beat(), heartbeatMs),
      setInterval(() => this.chores(), CHORES_MS),
    );
    const sender = (): Sender => this.courier.sender;
    const backlog = (): boolean => this.spool.waitingBytes > 0;
    this.snapshots =
      stateReader &&
      new Snapshots({ reader: stateReader, host: host.name, outbox, state, log, sender, backlog });
    const names = this.running.map(({ name }) => name).join(', ');
    log.info(`collecting from ${names} as ${host.name}, for ${sender().destination}`);
  }

  private async startSources(choices: Choice[]): Promise<void> {
    const { context, machine, parse, enrich } = this.options;
    const { host, log } = context;
    const wiring: Wiring = {
      outbox: this.outbox,
      state: this.state,
      host,
      booted: machine?.booted ?? Infinity,
      parse,
      enrich,
      observe: (event, source, age) => this.observe(event, source, age === 'live'),
      checkpoint: (name, position) => this.checkpoint(name, position),
    };
    for (const choice of choices) {
      const { name, kind } = choice;
      try {
        if (kind) {
          const [source, output] = [kind.create(context), new Output(kind, wiring)];
          await source.start(output);
          this.running.push({ name, source, output, replayable: kind.replayable ?? false });
          if (source.ended) this.ended = Promise.race([this.ended, source.ended]);
          // Whoever waits for it hears of a failure; until then it must not count as unhandled.
          this.ended.catch(() => undefined);
        }
      } catch (error) {
        Object.assign(choice, { kind: null, reason: messageOf(error) });
      }
      log.info(`${choice.kind ? 'using' : 'not using'} ${name}: ${choice.reason}`);
    }
    refuseObstacles(choices);
  }

  private observe(event: AuditEvent, source: string, live: boolean): void {
    const { host, changes } = event;
    if (THROUGH_AUDITD.includes(source)) this.auditd.observe(event, live);
    if (source === 'syslog' && host !== null) this.downtime.heard(host, Date.now());
    if (changes.length === 0 || !live || source === 'syslog' || !this.options.machine) return;
    if (changes.some(({ kind }) => STATE_CHANGES.includes(kind))) this.snapshots?.request();
    // Its heartbeat follows the event, which is the urgent one.
    if (changes.some(({ kind }) => kind === 'mode')) this.modeChanged = true;
  }

  private checkpoint(name: string, value: unknown): void {
    this.outbox.after(name, () => {
      this.state.set(name, value);
      this.saveTimer ??= setTimeout(() => void this.save(), SAVE_MS);
    });
  }

  private behindSince(): number {
    return Math.min(...this.running.map(({ source }) => source.behindSince ?? Infinity));
  }

  private chores(): void {
    if (this.behindSince() === Infinity) this.auditd.update(Date.now());
    if (this.modeChanged) this.beat();
    void this.save();
  }

  private beat(): void {
    const { context, machine, heartbeatMs, version } = this.options;
    const { name, machineId, bootId } = context.host;
    this.modeChanged = false;
    // What came in the last moments may still be held by a feed.
    this.checkpoint('alive', Date.now() - CHORES_MS);
    if (this.courier.sender.offline) return;
    this.courier.beat((): Heartbeat => {
      const time = Date.now();
      return {
        host: name,
        time,
        intervalMs: heartbeatMs,
        version,
        machineId,
        bootId,
        mode: machine?.mode() ?? null,
        sources: this.running.map((one) => one.name),
        spoolBytes: this.spool.waitingBytes,
        lagMs: time - Math.min(time, this.courier.oldest ?? time, this.behindSince()),
      };
    });
  }

  /** A failure only means that more is sent again after a restart. */
  private async save(): Promise<void> {
    clearTimeout(this.saveTimer);
    this.saveTimer = undefined;
    try {
      await this.state.flush();
      this.saveFailure = '';
    } catch (error) {
      if (this.saveFailure !== messageOf(error))
        this.options.context.log.warn(`cannot save checkpoints: ${messageOf(error)}`);
      this.saveFailure = messageOf(error);
    }
  }
}
