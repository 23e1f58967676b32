import { UsageError } from '../schema/errors.ts';
import { keyFault, parseEventId, UNKNOWN_HOST } from '../schema/event-id.ts';
import type { AuditEvent } from '../schema/event.ts';
import { isoTime, type Denial, type GapJson } from '../schema/json.ts';
import type { Connection, QueryLimits } from './connection.ts';
import {
  DENIAL_COLUMNS,
  denialOf,
  KEPT_COLUMNS,
  parseExtra,
  type DenialRow,
  type KeptRow,
  type KeyRow,
} from './event-rows.ts';
import type { Events } from './events.ts';
import { whereOf, type Filter } from './filter.ts';
import { compileHosts, searchesText } from './query/compile.ts';
import { allOf, instant, instants, sql, trusted, type Sql } from './sql.ts';

export interface PageRequest {
  limit: number;
  cursor?: string | undefined;
  /** Newest first unless `asc`. */
  order?: 'asc' | 'desc' | undefined;
  /** Asks for `total`. */
  count?: boolean | undefined;
}

export interface Page<Item> {
  items: Item[];
  next: string | null;
  /** All the matches, where that was asked for. */
  total?: number | undefined;
}

export interface HostGap extends GapJson {
  host: string;
}

const MAX_GAPS = 100;

function cursorOf({ ms, host, serial, variant, ordinal }: KeyRow): string {
  return Buffer.from(JSON.stringify([ms, host, serial, variant, ordinal])).toString('base64url');
}

function beyond(cursor: string, sign: '<' | '>'): Sql {
  let key: unknown;
  try {
    key = JSON.parse(Buffer.from(cursor, 'base64url').toString());
  } catch {
    key = null;
  }
  const shape =
    Array.isArray(key) && key.map((part) => (Number.isSafeInteger(part) ? 'n' : typeof part)).join();
  if (shape !== 'n,string,n,string,n') throw new UsageError('the cursor is not one that a search returned');
  const [ms, host, serial, variant, ordinal] = key as [number, string, number, string, number];
  return sql`time ${trusted(sign + '=')} ${instant(ms)} AND (time, host, serial, variant, ordinal)
    ${trusted(sign)} (${instant(ms)}, ${host}, ${serial}, ${variant}, ${ordinal})`;
}

/** Pages and counts of denials and events. */
export class Search {
  constructor(
    private readonly db: Connection,
    private readonly stored: Events,
    private readonly limits: QueryLimits,
  ) {}

  async denials(filter: Omit<Filter, 'scope'>, request: PageRequest): Promise<Page<Denial>> {
    const { items, ...rest } = await this.page<DenialRow>(
      DENIAL_COLUMNS,
      { ...filter, scope: 'denials' },
      request,
    );
    return { items: items.map(denialOf), ...rest };
  }

  async denial(id: string): Promise<Denial | null> {
    const [, eventId = '', ordinal] = /^(.*)#(\d{1,9})$/s.exec(id) ?? [];
    const key = parseEventId(eventId);
    if (!key || keyFault(key)) return null;
    const [row] = await this.db.rows<DenialRow>(
      sql`SELECT ${DENIAL_COLUMNS} FROM events FINAL
        WHERE time = ${instant(key.time ?? 0)} AND host = ${key.host ?? UNKNOWN_HOST} AND serial = ${key.serial ?? -1}
          AND variant = ${key.variant} AND ordinal = ${Number(ordinal)} AND verdict != ''`,
      this.limits,
    );
    return row ? denialOf(row) : null;
  }

  async events(filter: Omit<Filter, 'scope'>, request: PageRequest): Promise<Page<AuditEvent>> {
    const { items, ...rest } = await this.page<KeptRow>(
      KEPT_COLUMNS,
      { ...filter, scope: 'events' },
      request,
    );
    return { items: items.map((row) => this.stored.restore(row)), ...rest };
  }

  async count(filter: Filter): Promise<number> {
    const query = sql`SELECT count() AS n FROM events FINAL WHERE ${whereOf(filter)}`;
    const [row] = await this.db.rows<{ n: number }>(query, this.limits);
    return row?.n ?? 0;
  }

  /** The known gaps on the hosts and in the period that a search covers, newest first. */
  async gaps({ q, from, to }: Omit<Filter, 'scope'>): Promise<HostGap[]> {
    const rows = await this.db.rows<{ host: string; extra: string }>(
      sql`SELECT host, extra FROM events PREWHERE gap != ''
        WHERE ${compileHosts(q)} AND JSONExtractInt(extra, 'gap', 'to') >= ${from ?? 0}
          AND JSONExtractInt(extra, 'gap', 'from') < ${to ?? Number.MAX_SAFE_INTEGER}
        GROUP BY time, host, serial, variant, extra ORDER BY time DESC LIMIT ${MAX_GAPS}`,
      this.limits,
    );
    return rows.flatMap(({ host, extra }) => {
      const { gap } = parseExtra(extra);
      return gap ? { host, ...gap, from: isoTime(gap.from), to: isoTime(gap.to) } : [];
    });
  }

  private async page<Row extends KeyRow>(
    columns: Sql,
    filter: Filter,
    request: PageRequest,
  ): Promise<Page<Row>> {
    const { limit, cursor } = request;
    const ascending = request.order === 'asc';
    const way = trusted(ascending ? 'ASC' : 'DESC');
    const where = allOf([whereOf(filter), ...(cursor ? [beyond(cursor, ascending ? '>' : '<')] : [])]);
    const read = (among: Sql): Promise<Row[]> =>
      this.db.rows<Row>(
        sql`SELECT ${columns} FROM events FINAL WHERE ${among} AND ${where}
          ORDER BY time ${way}, host ${way}, serial ${way}, variant ${way}, ordinal ${way} LIMIT ${limit + 1}`,
        this.limits,
      );

    // FINAL cannot stop early, so a plain read first finds the times that the page can hold.
    const wanted = limit + 16;
    const earliest = async (): Promise<number[]> => {
      const query = sql`SELECT toUnixTimestamp64Milli(time) AS ms FROM events WHERE ${where} ORDER BY time ${way} LIMIT ${wanted}`;
      return (await this.db.rows<{ ms: number }>(query, this.limits)).map((row) => row.ms);
    };
    const [found, total] =
      request.count && !cursor && searchesText(filter.q)
        ? await this.timesAndCount(where, wanted, ascending ? 1 : -1)
        : await Promise.all([earliest(), request.count ? this.count(filter) : undefined]);
    let rows = found.length ? await read(sql`time IN ${instants(found)}`) : [];
    // Replaced rows took up too many of those places.
    if (rows.length <= limit && found.length === wanted) rows = await read(sql`1`);

    const items = rows.slice(0, limit);
    const last = items.at(-1);
    return { items, next: last && rows.length > limit ? cursorOf(last) : null, total };
  }

  /** Rare text has to be looked for everywhere to fill a page, so that pass counts it too. */
  private async timesAndCount(where: Sql, wanted: number, sign: 1 | -1): Promise<[number[], number]> {
    const [row] = await this.db.rows<{ times: number[]; n: number }>(
      sql`SELECT groupArraySorted(${trusted(String(wanted))})(${sign} * toUnixTimestamp64Milli(time)) AS times, count() AS n
        FROM events FINAL WHERE ${where}`,
      this.limits,
    );
    return [row?.times.map(Math.abs) ?? [], row?.n ?? 0];
  }
}
