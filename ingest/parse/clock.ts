// Settles stamps that lack a year or a zone, or whose day and month could be either way round.
import { LAST_TIME } from '../../schema/event-id.ts';
import { DAY, HOUR, MINUTE } from '../../schema/time.ts';
import type { ParseOptions } from './record.ts';
import { zoneNamed, type Zone } from './zone.ts';

type DateOrder = NonNullable<ParseOptions['dateOrder']>;

export interface LocalStamp {
  /** In `order`, or as written when that is not known. A missing year is NaN. */
  date: readonly [number, number, number];
  order: DateOrder | null;
  /** Since midnight. */
  ms: number;
  /** East of UTC, where the stamp says. */
  offset: number | null;
}

/** A clock that reads earlier than this was never set, and counts from boot. */
const FIRST_TIME = Date.UTC(1990, 0, 1);
const ORDERS: readonly DateOrder[] = ['mdy', 'dmy', 'ymd'];
const ORDER_WORDS = { mdy: 'month/day/year', dmy: 'day/month/year', ymd: 'year/month/day' };
const ZONE_STEP = 15 * MINUTE;

export const wallClock = (time: number): number | null =>
  time >= FIRST_TIME && time < LAST_TIME ? time : null;

function dayOf(year: number, month: number, day: number): number {
  const time = Date.UTC(year < 100 ? year + (year < 69 ? 2000 : 1900) : year, month - 1, day);
  return month >= 1 && month <= 12 && new Date(time).getUTCDate() === day ? time : NaN;
}

function dayIn(order: DateOrder, [a, b, c]: LocalStamp['date']): number {
  return order === 'ymd' ? dayOf(a, b, c) : order === 'mdy' ? dayOf(c, a, b) : dayOf(c, b, a);
}

/** The reading, in whichever year puts it nearest to `near`. */
function nearest({ date: [, month, day], ms }: LocalStamp, near: number): number {
  const year = new Date(near).getUTCFullYear();
  const walls = [year, year - 1, year + 1]
    .map((candidate) => dayOf(candidate, month, day) + ms)
    .filter(Number.isFinite);
  return walls.sort((a, b) => Math.abs(a - near) - Math.abs(b - near))[0] ?? NaN;
}

const lacksYear = (stamp: LocalStamp): boolean => Number.isNaN(stamp.date[0]);

export class Clock {
  private readonly zone: Zone | null;
  private offset: number | null = null;
  private order: DateOrder | null = null;
  /** A time of this log whose year is certain. */
  private anchor: number | null = null;
  /** The last time given under an assumed year, so that the year can turn. */
  private assumed: number | null = null;

  constructor(
    private readonly options: ParseOptions,
    private readonly assume: (words: string) => void,
    private readonly now: () => number,
  ) {
    this.zone = options.timezone ? zoneNamed(options.timezone) : null;
  }

  /** A line gave both a local stamp and the kernel's time, which shows the year and the zone. */
  learn(stamp: LocalStamp, time: number): void {
    this.anchor = time;
    if (stamp.offset !== null || stamp.order === null) return;
    const ahead =
      (lacksYear(stamp) ? nearest(stamp, time) : dayIn(stamp.order, stamp.date) + stamp.ms) - time;
    const offset = Math.round(ahead / ZONE_STEP) * ZONE_STEP;
    if (Math.abs(offset) <= 14 * HOUR && Math.abs(ahead - offset) < 2 * MINUTE) this.offset = offset;
  }

  /** Learns what the stamp shows, and says whether the log has now settled it. */
  knows(stamp: LocalStamp): boolean {
    if (stamp.order === null) {
      const possible = this.possibleOrders(stamp);
      if (possible.length === 1) this.order = possible[0] ?? null;
      return this.order !== null;
    }
    return (!lacksYear(stamp) || this.anchor !== null) && (stamp.offset ?? this.offset) !== null;
  }

  /** Null for a date that does not exist, or a clock that was never set. */
  settle(stamp: LocalStamp): number | null {
    const wall = lacksYear(stamp)
      ? this.withYear(stamp)
      : dayIn(stamp.order ?? this.orderOf(stamp), stamp.date) + stamp.ms;
    if (Number.isNaN(wall)) return null;
    const offset = stamp.offset ?? this.offset;
    if (offset !== null) return wallClock(wall - offset);
    if (!this.zone)
      this.assume('its stamps name no time zone, and were taken as UTC; set another with --timezone');
    return wallClock(this.zone ? this.zone(wall) : wall);
  }

  private possibleOrders({ date }: LocalStamp): DateOrder[] {
    // A two-digit year comes first only where the caller says so.
    const orders =
      date[0] > 31
        ? ORDERS.slice(2)
        : this.options.dateOrder === 'ymd' && date[2] < 100
          ? ORDERS
          : ORDERS.slice(0, 2);
    return orders.filter((order) => !Number.isNaN(dayIn(order, date)));
  }

  private orderOf(stamp: LocalStamp): DateOrder {
    const possible = this.possibleOrders(stamp);
    const known = [this.options.dateOrder === 'ymd' ? 'ymd' : null, this.order, this.options.dateOrder].find(
      (order) => possible.some((one) => one === order),
    );
    const order = (known as DateOrder | undefined) ?? possible[0] ?? 'mdy';
    if (!known && possible.length > 1 && stamp.date[0] !== stamp.date[1]) {
      this.assume(
        `its dates could be read either way, and were taken as ${ORDER_WORDS[order]}; set that with --date-order`,
      );
    }
    return order;
  }

  private withYear(stamp: LocalStamp): number {
    if (this.anchor !== null) {
      this.assume("its stamps have no year, and were given that of the log's audit stamps");
      return nearest(stamp, this.anchor);
    }
    const [, month, day] = stamp.date;
    const { year } = this.options;
    const latest = this.now() + DAY;
    if (this.assumed !== null) {
      // A log runs forwards, so a long silence is likelier than a long step back.
      const later = nearest(stamp, this.assumed + 150 * DAY);
      return year || later <= latest ? later : nearest(stamp, this.assumed);
    }
    const thisYear = new Date(latest).getUTCFullYear();
    const years = year ? [year] : [0, 1, 2, 3, 4].map((back) => thisYear - back);
    const wall =
      years.map((one) => dayOf(one, month, day) + stamp.ms).find((time) => year || time <= latest) ?? NaN;
    if (!year && wall)
      this.assume(
        `its stamps have no year, and were taken to start in ${new Date(wall).getUTCFullYear()}; set that with --year`,
      );
    return wall;
  }

  /** Follows a log with an assumed year forwards, so that January comes after December. */
  advance(stamp: LocalStamp, time: number | null): void {
    if (time !== null && lacksYear(stamp) && this.anchor === null) this.assumed = time;
  }
}
