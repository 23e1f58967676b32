// What each source writes to: its feed, joined to the outbox and to its own part of the state file.
import { eventId } from '../../schema/event-id.ts';
import type { AuditEvent, Gap, Origin } from '../../schema/event.ts';
import type { ByteString } from '../../schema/text.ts';
import { MINUTE } from '../../schema/time.ts';
import type { ParseOptions } from '../parse/record.ts';
import { Feed } from './feed.ts';
import type { Outbox } from './outbox.ts';
import { originOf } from './own-event.ts';
import type { Enricher, HostIdentity, Probe, SourceContext, SourceOutput } from './source.ts';
import type { StateFile } from './state.ts';

/** What was in a log before the first start is history, unless it is as recent as this. */
export const RECENT_MS = 5 * MINUTE;
/** After this long a pid says little about who made an event. */
const FRESH_MS = MINUTE;

/** A source that uses more of its output than `SourceOutput` offers. */
export interface CoreSource {
  start(output: Output): Promise<void>;
  stop(): Promise<void>;
  /** Settles when there will be no more input. */
  readonly ended?: Promise<void>;
  /** Since when there has been unread input. */
  readonly behindSince?: number | null;
}

export interface CoreSourceKind {
  name: string;
  /** Names its checkpoint, where `name` is not enough. */
  key?: string;
  /** It can read again what it missed, so it waits when the spool is full. */
  replayable?: boolean;
  /** Its events are this machine's, whatever host their lines name. */
  renames?: boolean;
  probe(context: SourceContext): Promise<Probe>;
  create(context: SourceContext): CoreSource;
}

export interface Wiring {
  outbox: Outbox;
  state: StateFile;
  host: HostIdentity;
  /** When this machine booted. Earlier events are not of `host.bootId`. */
  booted: number;
  parse: ParseOptions;
  enrich: Enricher | null;
  /** Sees every event. `replayed` ones were sent by an earlier run. */
  observe(event: AuditEvent, source: string, age: 'live' | 'history' | 'replayed'): void;
  checkpoint(name: string, state: unknown): void;
}

export class Output implements SourceOutput {
  readonly saved: unknown;
  readonly feed: Feed;
  private history = false;
  private replaying = false;
  private readonly key: string;
  private readonly origins: Record<'thisBoot' | 'earlier' | 'elsewhere', Origin>;

  constructor(
    private readonly kind: CoreSourceKind,
    private readonly wiring: Wiring,
    /** The address of the machine that sends these lines, if it is another. */
    private readonly peer?: string,
  ) {
    const { name, replayable = false } = kind;
    const { state, host, parse } = wiring;
    this.key = `source ${kind.key ?? name}`;
    this.saved = state.get(this.key);
    const elsewhere = originOf(name, { ...host, machineId: null, bootId: null }, peer ? { peer } : {});
    this.origins = {
      thisBoot: originOf(name, host),
      earlier: originOf(name, { ...host, bootId: null }),
      elsewhere,
    };
    this.feed = new Feed({
      parse: { ...parse, host: peer ?? parse.host ?? host.name },
      replayable,
      paused: () => this.congested,
      emit: (event) => this.emit(event),
      reached: (position) => wiring.checkpoint(this.key, position),
    });
  }

  get congested(): boolean {
    const { behind, blocked } = this.wiring.outbox;
    // To hold up a source that cannot replay would only move the loss to where nobody counts it.
    return this.kind.replayable ? behind || blocked !== null : behind && blocked === null;
  }

  async drained(): Promise<void> {
    while (this.congested) await this.wiring.outbox.moved.wait();
  }

  line(line: ByteString): void {
    this.feed.line(line);
  }

  event(event: AuditEvent): void {
    this.wiring.outbox.offer(event);
    this.wiring.observe(event, this.kind.name, 'live');
  }

  gap(gap: Gap): void {
    this.wiring.outbox.addGap(gap, this.kind.name);
  }

  save(state: unknown): void {
    this.feed.mark(() => state);
  }

  /** Whether the lines that follow were there before the collector's first start. */
  setHistory(history: boolean): void {
    if (history !== this.history) this.feed.flush();
    this.history = history;
  }

  /** Whether the lines that follow were sent by an earlier run, and only give the parser their context. */
  setReplaying(replaying: boolean): void {
    // Lines without stamps cannot be joined to their event later, so those events stay open and are resent.
    if (this.replaying && !replaying && !this.feed.unstamped) this.feed.flush();
    else if (replaying !== this.replaying) this.feed.take();
    this.replaying = replaying;
  }

  /** An output for the lines of one other machine. Flush its feed when done. */
  forPeer(address: string): Output {
    return new Output(this.kind, this.wiring, address);
  }

  private emit(event: AuditEvent): void {
    const { outbox, host, booted, enrich, observe } = this.wiring;
    const { name, replayable, renames } = this.kind;
    if (renames && event.host !== host.name) {
      event.host = host.name;
      event.id = eventId(event);
    }
    if (this.replaying) return observe(event, name, 'replayed');
    const age = Date.now() - (event.time ?? 0);
    const ours = !this.peer && event.host === host.name;
    const origin = this.origins[!ours ? 'elsewhere' : (event.time ?? 0) >= booted ? 'thisBoot' : 'earlier'];
    const facts = ours && age < FRESH_MS ? enrich?.(event) : null;
    event.origin = facts ? { ...origin, facts } : origin;
    const live = !this.history || age < RECENT_MS;
    if (replayable) outbox.add(event, live);
    else outbox.offer(event);
    observe(event, name, live ? 'live' : 'history');
  }
}
