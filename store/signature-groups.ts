import { isoTime } from '../schema/json.ts';
import { parseSignature, type Signature } from '../schema/signature.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { whereOf, type Filter } from './filter.ts';
import { HOST_HASHES } from './projections.ts';
import { isSummed } from './query/compile.ts';
import { inSlices, type Sliced } from './settled.ts';
import { sql, trusted, type Sql } from './sql.ts';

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

type Counts = { signature: string } & Record<'count' | 'allowed' | 'first' | 'last' | 'total', number>;

interface HostSet {
  hostCount: number;
  hashes: string[];
}

const hostSet = (hashes: Sql): Sql =>
  sql`length(${hashes}) AS hostCount, arrayMap(toString, arraySlice(${hashes}, 1, 10)) AS hashes`;

/** Past this many groups, one pass over the rows is quicker than naming each. */
const MAX_NAMED = 2000;

export class SignatureGroups {
  private hostsByHash = new Map<string, string>();

  constructor(
    private readonly db: Connection,
    private readonly limits: QueryLimits,
  ) {}

  async list(
    filter: Filter,
    limit: number,
    order: SignatureOrder,
  ): Promise<{ items: SignatureGroup[]; total: number }> {
    const top = sql`GROUP BY signature ORDER BY ${trusted(order)} DESC, signature LIMIT ${limit}`;
    const rows = await (isSummed(filter.q) && limit <= MAX_NAMED
      ? inSlices(this.db, this.limits, filter, (sliced) => this.fromSlices(sliced, top))
      : this.fromRows(filter, top));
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

  private fromRows(filter: Filter, top: Sql): Promise<(Counts & HostSet)[]> {
    return this.db.rows(
      sql`WITH toUnixTimestamp64Milli(time) AS ms
        SELECT signature, count() AS count, countIf(permissive = 1) AS allowed, ${hostSet(HOST_HASHES)},
          minIf(ms, ms > 0) AS first, max(ms) AS last, count() OVER () AS total
        FROM events FINAL WHERE ${whereOf(filter)} ${top}`,
      this.limits,
    );
  }

  /** Host sets are large, so they are built only for the groups that are shown. */
  private async fromSlices(sliced: Sliced, top: Sql): Promise<(Counts & HostSet)[]> {
    const { db, limits } = this;
    const sums = sliced(
      (slice) => sql`SELECT signature, count() AS n, countIf(permissive = 1) AS through,
          minIf(time, time > 0) AS earliest, max(time) AS latest
        FROM ${slice} GROUP BY signature`,
    );
    const counts = await db.rows<Counts>(
      sql`SELECT signature, sum(n) AS count, sum(through) AS allowed,
          toUnixTimestamp64Milli(minIf(earliest, earliest > 0)) AS first, toUnixTimestamp64Milli(max(latest)) AS last,
          count() OVER () AS total
        FROM ${sums} ${top}`,
      limits,
    );
    if (counts.length === 0) return [];
    const hosts = sliced(
      (slice) => sql`SELECT signature, ${HOST_HASHES} AS seen
        FROM ${slice} AND signature IN ${counts.map(({ signature }) => signature)} GROUP BY signature`,
    );
    const sets = await db.rows<HostSet & { signature: string }>(
      sql`SELECT signature, ${hostSet(sql`groupUniqArrayArray(seen)`)}
        FROM ${hosts} GROUP BY signature`,
      limits,
    );
    const bySignature = new Map(sets.map((set) => [set.signature, set]));
    return counts.map((row) => ({ hostCount: 0, hashes: [], ...row, ...bySignature.get(row.signature) }));
  }

  private async learnHosts(hashes: string[]): Promise<void> {
    if (hashes.every((hash) => this.hostsByHash.has(hash))) return;
    const rows = await this.db.rows<{ hash: string; host: string }>(
      sql`SELECT toString(sipHash64(host)) AS hash, host FROM events GROUP BY host`,
      this.limits,
    );
    this.hostsByHash = new Map(rows.map(({ hash, host }) => [hash, host]));
  }
}
