// Notifications on their way out. Beside each one's rows for its receivers is a row with no receiver.
// Those rows are the ledger of what has been said of every alert; one insert writes both.
import type { Delivery } from '../../schema/alert.ts';
import { isoTime } from '../../schema/json.ts';
import { insertJson, type Connection, type QueryLimits } from '../connection.ts';
import { nextRevision } from '../documents.ts';
import { allOf, sql } from '../sql.ts';
import { statusRecordOf, withStatus, type StatusRecord, type StatusRow } from './listing.ts';

export interface OutboxRow extends Pick<Delivery, 'receiver' | 'id' | 'status' | 'state' | 'attempts'> {
  revision: number;
  /** Microseconds. A receiver gets its notifications in this order. */
  created: number;
  /** For each alert: its key, how many times it has been spoken of, and its `live` when it was. */
  keys: string[];
  rounds: number[];
  lives: number[];
  /** The process that is to send it. */
  owner: string;
  due: number;
  error: string;
  body: string;
}

/** An alert whose state is not what was last said of it. */
export interface Untold extends StatusRecord {
  told: '' | Delivery['status'];
  round: number;
}

export const LEDGER = '';

const TOLD = sql`(
  SELECT spoken, max(n) AS round, argMax(toString(status), n) AS told, argMax(seen, n) AS toldLive
  FROM outbox ARRAY JOIN keys AS spoken, rounds AS n, lives AS seen WHERE receiver = ${LEDGER} GROUP BY spoken)`;

const WITH_TOLD = sql`${withStatus(sql`live > 0 OR withdrawn`)} AS alerts LEFT JOIN ${TOLD} AS ledger ON spoken = key`;

export class Outbox {
  constructor(private readonly db: Connection) {}

  /** Of the alerts raised before `since`, only conditions that still hold are worth a first word. */
  async untold(since: number): Promise<Untold[]> {
    const rows = await this.db.rows<StatusRow & Pick<Untold, 'told' | 'round'>>(sql`
      SELECT alerts.*, told, round FROM ${WITH_TOLD}
      WHERE multiIf(
        told = 'firing', status = 'resolved',
        told = 'resolved', status != 'resolved' AND (kind = 'condition' OR live > toldLive),
        withdrawn, 0,
        status = 'resolved', ended > 0 AND raised >= ${since},
        kind = 'condition' OR updated >= ${since})
      ORDER BY first, key`);
    return rows.map(({ told, round, ...row }) => ({ ...statusRecordOf(row), told, round }));
  }

  /** The conditions that receivers believe to hold, and that do. */
  async standing(): Promise<StatusRecord[]> {
    const rows = await this.db.rows<StatusRow>(
      sql`SELECT alerts.* FROM ${WITH_TOLD} WHERE told = 'firing' AND status != 'resolved' AND kind = 'condition'`,
    );
    return rows.map(statusRecordOf);
  }

  write(rows: readonly OutboxRow[]): Promise<void> {
    for (const row of rows) row.revision = Math.max(nextRevision(), row.revision + 1);
    return insertJson(this.db, 'outbox', rows);
  }

  pending(receiver: string, limit: number): Promise<OutboxRow[]> {
    return this.db.rows<OutboxRow>(sql`
      SELECT * FROM outbox FINAL WHERE receiver = ${receiver} AND state = 'pending' ORDER BY created LIMIT ${limit}`);
  }

  async pendingCounts(): Promise<Map<string, number>> {
    const rows = await this.db.rows<{ receiver: string; n: number }>(
      sql`SELECT receiver, count() AS n FROM outbox FINAL WHERE state = 'pending' GROUP BY receiver`,
    );
    return new Map(rows.map(({ receiver, n }) => [receiver, n]));
  }

  /** Newest first. */
  async deliveries(
    { key, state }: { key?: string | undefined; state?: string | undefined },
    limit: number,
    limits?: QueryLimits,
  ): Promise<Delivery[]> {
    const where = allOf([
      sql`receiver != ${LEDGER}`,
      ...(key ? [sql`has(keys, ${key})`] : []),
      ...(state ? [sql`state = ${state}`] : []),
    ]);
    const rows = await this.db.rows<OutboxRow>(
      sql`SELECT id, receiver, state, status, keys, created, attempts, error FROM outbox FINAL
        WHERE ${where} ORDER BY created DESC, receiver LIMIT ${limit}`,
      limits,
    );
    return rows.map(({ keys, created, error, ...row }) => ({
      ...row,
      alerts: keys,
      created: isoTime(Math.floor(created / 1000)),
      error: error || null,
    }));
  }
}
