import { UsageError } from '../schema/errors.ts';
import { isoTime } from '../schema/json.ts';
import { parseSignature, type Signature } from '../schema/signature.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../schema/time.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { facetsOf, type FacetValue } from './facets.ts';
import { whereOf, type Filter } from './filter.ts';
import { sql, trusted, type Sql } from './sql.ts';

export type { FacetValue };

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

export interface SignatureGroup extends Signature {
  signature: string;
  count: number;
  permissive: number;
  hostCount: number;
  /** Up to ten of them. */
  hosts: string[];
  first: string | null;
  last: string | null;
}

export type SignatureOrder = 'count' | 'first' | 'last';

const INTERVALS = [
  ...[10, 100, 250],
  ...[1, 2, 5, 10, 30].flatMap((n) => [n * SECOND, n * MINUTE]),
  ...[1, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 30, 90, 365].map((n) => n * DAY),
].sort((a, b) => a - b);
const HOSTS_NAMED = 10;

/** Facets, histograms and signature groups. Every count is exact. */
export class Aggregates {
  private hostsByHash = new Map<string, string>();

  constructor(
    private readonly db: Connection,
    private readonly limits: QueryLimits,
  ) {}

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
    const rows = await this.rows<{ bucket: number; count: number; allowed: number }>(sql`
      SELECT intDiv(toUnixTimestamp64Milli(time), ${intervalMs}) AS bucket,
        count() AS count, countIf(permissive = 1) AS allowed
      FROM events FINAL WHERE ${where} GROUP BY bucket`);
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

  async signatures(
    filter: Omit<Filter, 'scope'>,
    limit: number,
    order: SignatureOrder = 'count',
  ): Promise<{ items: SignatureGroup[]; total: number }> {
    type Counts = Record<'count' | 'allowed' | 'hostCount' | 'first' | 'last' | 'total', number>;
    // Sets of 64-bit hashes are several times quicker to build than sets of names.
    const rows = await this.rows<Counts & { signature: string; hashes: string[] }>(sql`
      WITH toUnixTimestamp64Milli(time) AS ms, sipHash64(host) AS hash
      SELECT signature, count() AS count, countIf(permissive = 1) AS allowed,
        uniqExact(hash) AS hostCount, arrayMap(toString, groupUniqArray(${trusted(String(HOSTS_NAMED))})(hash)) AS hashes,
        minIf(ms, ms > 0) AS first, max(ms) AS last, count() OVER () AS total
      FROM events FINAL WHERE ${whereOf({ ...filter, scope: 'denials' })}
      GROUP BY signature ORDER BY ${trusted(order)} DESC, signature LIMIT ${limit}`);
    await this.learnHosts(rows.flatMap((row) => row.hashes));
    const items = rows.map(({ signature, count, allowed, hostCount, hashes, first, last }) => ({
      signature,
      ...parseSignature(signature),
      count,
      permissive: allowed,
      hostCount,
      hosts: hashes.flatMap((hash) => this.hostsByHash.get(hash) ?? []).sort(),
      first: isoTime(first || null),
      last: isoTime(last || null),
    }));
    return { items, total: rows[0]?.total ?? 0 };
  }

  private async learnHosts(hashes: string[]): Promise<void> {
    if (hashes.every((hash) => this.hostsByHash.has(hash))) return;
    const rows = await this.rows<{ hash: string; host: string }>(sql`
      SELECT toString(sipHash64(host)) AS hash, host FROM events GROUP BY host`);
    this.hostsByHash = new Map(rows.map(({ hash, host }) => [hash, host]));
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
