// Explains a stored denial by what was in force on its host at its time.
import { parseEventId, UNKNOWN_HOST } from '../../schema/event-id.ts';
import { UsageError } from '../../schema/errors.ts';
import type { AuditEvent } from '../../schema/event.ts';
import { isoTime } from '../../schema/json.ts';
import type { Store } from '../../store/store.ts';
import { Explainer, type Circumstances } from './explainer.ts';
import type { Explanation } from './explanation.ts';
import { changesBetween, type Interval } from './timeline.ts';

/** A host as one snapshot shows it. */
export interface HostState {
  time: number;
  load(): Promise<Omit<Circumstances, 'snapshotTime'>>;
}

/** The host's last snapshot at or before `time`, and its first one after. */
export type StatesAround = (host: string, time: number) => Promise<[HostState | null, HostState | null]>;

function withoutSnapshot(host: string): Circumstances {
  return {
    policy: `No policy is stored for ${host}, so the cause cannot be told. Run "avocet collect" there, or store a copy of its tree with "avocet snapshot --root DIR".`,
    booleans: new Map(),
    fileContexts: 'no file contexts are stored for the host',
    origin: '',
    snapshotTime: null,
    notes: [],
  };
}

function notesOn(interval: Interval, later: boolean, changed: string[]): string[] {
  return [
    later && 'The snapshot was taken after the denial.',
    interval.reloaded !== null &&
      `A policy was loaded at ${isoTime(interval.reloaded)}, between the denial and the snapshot, so the policy in force may have differed.`,
    changed.length > 0 &&
      `The audit log shows other values at the time, and these were used: ${changed.join(', ')}.`,
    interval.cut && 'Too many changes lie between the snapshot and the denial to follow them all.',
  ].filter((note) => note !== false);
}

async function circumstancesAt(
  store: Store,
  statesAround: StatesAround,
  event: AuditEvent,
): Promise<Circumstances> {
  const { time, serial } = event;
  const host = event.host ?? UNKNOWN_HOST;
  const states = (await statesAround(host, time ?? Date.now())).filter((state) => state !== null);
  if (time === null) {
    if (!states[0]) return withoutSnapshot(host);
    const given = await states[0].load();
    const notes = [...given.notes, 'The denial has no time, so the latest snapshot was used.'];
    return { ...given, snapshotTime: isoTime(states[0].time), notes };
  }

  // A snapshot follows a policy load by a moment, so the next one may be the one that shows the right policy.
  let chosen: { state: HostState; interval: Interval } | undefined;
  for (const state of states) {
    const interval = await changesBetween(store, { host, time, serial }, state.time);
    if (!chosen || interval.reloaded === null) chosen = { state, interval };
    if (interval.reloaded === null) break;
  }
  if (!chosen) return withoutSnapshot(host);

  const { state, interval } = chosen;
  const given = await state.load();
  const changed = [...interval.booleans].filter(([name, value]) => given.booleans.get(name) !== value);
  return {
    ...given,
    booleans: new Map([...given.booleans, ...changed]),
    snapshotTime: isoTime(state.time),
    notes: [
      ...given.notes,
      ...notesOn(
        interval,
        state.time > time,
        changed.map(([name, on]) => `${name} ${on ? 'on' : 'off'}`),
      ),
    ],
  };
}

/** Null when no stored denial has the id. */
export async function explainStored(
  store: Store,
  statesAround: StatesAround,
  id: string,
): Promise<Explanation | null> {
  const [, eventId = id, position = '0'] = /^(.*)#(\d{1,6})$/s.exec(id) ?? [];
  const key = parseEventId(eventId);
  if (!key)
    throw new UsageError(
      `${JSON.stringify(id)} is not the id of a denial; "search --format json" shows them`,
    );
  const event = (await store.events.get([key], store.limits)).get(eventId);
  const access = event?.accesses[Number(position)];
  if (!event || access?.verdict !== 'denied') return null;
  return new Explainer(await circumstancesAt(store, statesAround, event)).explain(
    event,
    access,
    Number(position),
  );
}
