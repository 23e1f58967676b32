import { UsageError } from '../schema/errors.ts';
import { isoTime } from '../schema/json.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../schema/time.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { facetsOf, type FacetValue } from './facets.ts';
import { whereOf, type Filter } from './filter.ts';
import { HOUR_NUMBER } from './projections.ts';
import { inSlices, unsliced, type Sliced } from './settled.ts';
import { SignatureGroups, type SignatureGroup, type SignatureOrder } from './signature-groups.ts';
import { sql, trusted, type Sql } from './sql.ts';

export type { FacetValue, SignatureGroup, SignatureOrder };

export interface Bucket {
  time: string;
  count: number;
  /** Of `count`, the denials that were let through. */
  permissive: number;
}

export interface Histogram {
  intervalMs: number;
  /** Every bucket of the period, the empty ones too. */
  buckets: Bucket[];
  /** Matches that have no wall-clock time, and so no bucket. */
  untimed: number;
}

interface BucketRow {
  bucket: number;
  count: number;
  allowed: number;
}

const INTERVALS = [
  ...[10, 100, 250],
  ...[1, 2, 5, 10, 30].flatMap((n) => [n * SECOND, n * MINUTE]),
  ...[1, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 30, 90, 365].map((n) => n * DAY),
].sort((a, b) => a - b);

/** Facets, histograms and signature groups. Every count is exact. */
export class Aggregates {
  private readonly groups: SignatureGroups;

  constructor(
    private readonly db: Connection,
    private readonly limits: QueryLimits,
  ) {
    this.groups = new SignatureGroups(db, limits);
  }

  facets(
    filter: Filter,
    names: readonly string[],
    limit: number,
    prefix = '',
  ): Promise<Record<string, FacetValue[]>> {
    return facetsOf(this.db, this.limits, filter, { names, limit, prefix });
  }

  async histogram(filter: Filter, maxBuckets: number): Promise<Histogram> {
    const where = whereOf(filter);
    const [from, to] = await this.period(filter, where);
    if (from > to) throw new UsageError('the period ends before it starts');
    const least = (to - from) / maxBuckets;
    const intervalMs = INTERVALS.find((interval) => interval >= least) ?? Math.ceil(least);
    const rows = await this.countsByTime(filter, intervalMs);
    const counted = new Map(rows.map((row) => [row.bucket, row]));
    const untimed = filter.from === undefined && filter.to === undefined ? (counted.get(0)?.count ?? 0) : 0;
    const buckets: Bucket[] = [];
    for (let bucket = Math.floor(from / intervalMs); from > 0 && bucket * intervalMs < to; bucket++) {
      const row = counted.get(bucket);
      buckets.push({
        time: isoTime(bucket * intervalMs),
        count: row?.count ?? 0,
        permissive: row?.allowed ?? 0,
      });
    }
    return { intervalMs, buckets, untimed };
  }

  signatures(
    filter: Omit<Filter, 'scope'>,
    limit: number,
    order: SignatureOrder = 'count',
  ): Promise<{ items: SignatureGroup[]; total: number }> {
    return this.groups.list({ ...filter, scope: 'denials' }, limit, order);
  }

  private countsByTime(filter: Filter, intervalMs: number): Promise<BucketRow[]> {
    const hourly = intervalMs % HOUR === 0;
    const bucket = hourly
      ? sql`intDiv(${HOUR_NUMBER}, ${intervalMs / HOUR})`
      : sql`intDiv(toUnixTimestamp64Milli(time), ${intervalMs})`;
    const counts = (sliced: Sliced): Promise<BucketRow[]> => {
      const partials = sliced(
        (slice) =>
          sql`SELECT ${bucket} AS bucket, count() AS n, countIf(permissive = 1) AS through FROM ${slice} GROUP BY bucket`,
      );
      return this.rows(
        sql`SELECT bucket, sum(n) AS count, sum(through) AS allowed FROM ${partials} GROUP BY bucket`,
      );
    };
    return hourly ? inSlices(this.db, this.limits, filter, counts) : counts(unsliced(filter));
  }

  /** The period asked for; an open end is that of the matches. [0, 0] when there is none. */
  private async period({ from, to }: Filter, where: Sql): Promise<[number, number]> {
    const edge = async (way: string): Promise<number | undefined> => {
      const [row] = await this.rows<{ ms: number }>(sql`
        SELECT toUnixTimestamp64Milli(time) AS ms FROM events WHERE time > 0 AND ${where}
        ORDER BY time ${trusted(way)} LIMIT 1`);
      return row?.ms;
    };
    const [start, last] = await Promise.all([from ?? edge('ASC'), to === undefined ? edge('DESC') : to - 1]);
    return start === undefined || last === undefined ? [0, 0] : [Math.max(1, start), last + 1];
  }

  private rows<Row>(query: Sql): Promise<Row[]> {
    return this.db.rows<Row>(query, this.limits);
  }
}
