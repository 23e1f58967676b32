import { Counter, Gauge, type Registry } from 'prom-client';
import { DAMAGED } from '../schema/event.ts';
import type { Intake } from './intake.ts';

export function measureIntake(intake: Intake, metrics: Registry): void {
  const registers = [metrics];
  const events = new Counter({
    name: 'avocet_events_total',
    help: 'Events received',
    labelNames: ['outcome'],
    registers,
  });
  const damaged = new Counter({
    name: 'avocet_damaged_events_total',
    help: 'Damaged lines stored',
    registers,
  });
  new Gauge({
    name: 'avocet_intake_waiting_bytes',
    help: 'Received and not yet stored',
    registers,
    collect() {
      this.set(intake.waitingBytes);
    },
  });
  intake.stored$.subscribe(({ added, extended, repeated }) => {
    events.inc({ outcome: 'added' }, added.length);
    events.inc({ outcome: 'extended' }, extended.length);
    events.inc({ outcome: 'repeated' }, repeated);
    damaged.inc(added.filter(({ types }) => types.includes(DAMAGED)).length);
  });
}
