// What heartbeats say: each host's mode, and which collectors have gone silent.
import type { Batch, Heartbeat } from '../../schema/event.ts';
import { isoTime } from '../../schema/json.ts';
import { writeObservations, type Observation } from '../../store/alerts/changes.ts';
import { Windows } from '../../store/alerts/windows.ts';
import type { Connection } from '../../store/connection.ts';
import { isSilent, lastHeartbeats, type LastHeartbeat } from '../../store/heartbeats.ts';
import { ECHO_MS } from '../windows/echoes.ts';
import { isMode } from '../windows/history.ts';
import { builtIn, type Tuning } from './built-in.ts';
import { reportConditions, type HostCheck } from './conditions.ts';

function observationOf({ host, time, mode, bootId }: Heartbeat): Observation[] {
  return isMode(mode) && time > 0 ? [{ host, time, witness: 'heartbeat', mode, bootId, live: true }] : [];
}

export class Collectors {
  private readonly states = new Map<string, string>();
  private readonly disputed = new Map<string, number>();
  /** Since when this process has been able to hear collectors. */
  private listening: number | null = null;

  constructor(
    private readonly db: Connection,
    private readonly tuning: Tuning,
  ) {}

  /** Records the heartbeats that differ from their host's last, and returns whether there were any. */
  async hear(batches: readonly Batch[]): Promise<boolean> {
    const heard = new Map<string, string>();
    const news = batches
      .flatMap(({ heartbeat }) => (heartbeat ? observationOf(heartbeat) : []))
      .filter(({ host, mode, bootId }) => {
        const before = heard.get(host) ?? this.states.get(host);
        heard.set(host, `${mode} ${bootId}`);
        return heard.get(host) !== before;
      });
    await writeObservations(this.db, news);
    for (const [host, state] of heard) this.states.set(host, state);
    return news.length > 0;
  }

  async check(now = Date.now()): Promise<void> {
    const listening = this.listening ?? now;
    // While the store was away nothing was heard, and that is no collector's fault.
    this.listening = null;
    const beats = await lastHeartbeats(this.db);
    this.listening = listening;
    if (beats.length === 0) return;
    await this.recordDisputes(beats);

    const { name, severity, attack, enabled } = builtIn('collector-silent', this.tuning);
    const checks = beats.flatMap((beat): HostCheck[] => {
      const { host, received } = beat;
      if (!isSilent(beat, now)) return [{ host, time: received, live: true, conditions: [] }];
      if (!isSilent({ ...beat, received: listening }, now)) return [];
      const summary = `The collector on ${host} has been silent since ${isoTime(received)}`;
      // A later silence is another alert, even if nobody saw the heartbeats between the two.
      return [
        {
          host,
          time: received,
          live: true,
          conditions: [{ severity, attack, summary, subject: String(received) }],
        },
      ];
    });
    if (enabled) await reportConditions(this.db, name, checks);
  }

  /** An unchanged heartbeat is news too when the events say otherwise: a record was lost. */
  private async recordDisputes(beats: readonly LastHeartbeat[]): Promise<void> {
    const modes = await new Windows(this.db).modes.list();
    const disputes = beats.flatMap(observationOf).filter(({ host, time, mode }) => {
      const known = modes.get(host);
      if (!known?.since || known.mode === mode || this.disputed.get(host) === time) return false;
      return time > Date.parse(known.since) + ECHO_MS;
    });
    await writeObservations(this.db, disputes);
    for (const { host, time } of disputes) this.disputed.set(host, time);
  }
}
