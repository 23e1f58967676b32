import { isoTime } from '../schema/json.ts';
import { parseSignature, type Signature } from '../schema/signature.ts';
import type { Connection, QueryLimits } from './connection.ts';
import { whereOf, type Filter } from './filter.ts';
import { isOfSignature } from './query/compile.ts';
import { aggregateInSlices } from './settled.ts';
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

/** Sets of 64-bit hashes are several times quicker to build than sets of names. The `by_signature` projection has them. */
const HOST_SET = sql`uniqExact(sipHash64(host)) AS hostCount,
  arrayMap(toString, groupUniqArray(10)(sipHash64(host))) AS hashes`;

/** Keeps a statement's parameters well under the engine's limit on query size. */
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
    const rows = await (isOfSignature(filter.q) && limit <= MAX_NAMED
      ? this.fromProjections(filter, top)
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
        SELECT signature, count() AS count, countIf(permissive = 1) AS allowed, ${HOST_SET},
          minIf(ms, ms > 0) AS first, max(ms) AS last, count() OVER () AS total
        FROM events FINAL WHERE ${whereOf(filter)} ${top}`,
      this.limits,
    );
  }

  /** For a search that takes each signature whole or not at all. */
  private async fromProjections(filter: Filter, top: Sql): Promise<(Counts & HostSet)[]> {
    const { db, limits } = this;
    const counts = await aggregateInSlices<Counts>(
      db,
      limits,
      filter,
      (slice) => sql`SELECT signature, count() AS n, countIf(permissive = 1) AS through,
          minIf(time, time > 0) AS earliest, max(time) AS latest
        FROM ${slice} GROUP BY signature`,
      (partials) => sql`SELECT signature, sum(n) AS count, sum(through) AS allowed,
          toUnixTimestamp64Milli(minIf(earliest, earliest > 0)) AS first, toUnixTimestamp64Milli(max(latest)) AS last,
          count() OVER () AS total
        FROM ${partials} ${top}`,
    );
    if (counts.length === 0) return [];
    // No FINAL is needed: a row that was replaced names the same host as its replacement.
    const sets = await db.rows<HostSet & { signature: string }>(
      sql`SELECT signature, ${HOST_SET} FROM events
        WHERE ${whereOf({ ...filter, q: '' })} AND signature IN ${counts.map(({ signature }) => signature)}
        GROUP BY signature`,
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
