// Alerts as people see them: what the rules wrote, joined with what people did.
import {
  SEVERITIES,
  type Alert,
  type AlertAction,
  type AlertStatus,
  type Severity,
  type Silence,
} from '../../schema/alert.ts';
import { UsageError } from '../../schema/errors.ts';
import { isoTime } from '../../schema/json.ts';
import type { Connection, QueryLimits } from '../connection.ts';
import { Documents, nextRevision } from '../documents.ts';
import type { Page } from '../search.ts';
import { allOf, sql, type Sql } from '../sql.ts';
import { matches, matching } from './patterns.ts';
import { RECORD_COLUMNS, recordOf, type AlertRecord, type AlertRow } from './records.ts';

interface StoredAction extends Omit<AlertAction, 'time'> {
  at: number;
  /** The alert's `last` at the time. If it happens again later, it fires again. */
  upTo: number;
}

export interface StatusRecord extends AlertRecord {
  status: AlertStatus;
  actions: AlertAction[];
  /** When someone last acted on it, and when anything about it last changed. */
  acted: number;
  updated: number;
}

export type StatusRow = AlertRow & Pick<StatusRecord, 'status' | 'acted' | 'updated'> & { actions: string[] };

export interface AlertFilter {
  statuses?: readonly string[] | undefined;
  severity?: Severity | undefined;
  rule?: string | undefined;
  host?: string | undefined;
  from?: number | undefined;
  to?: number | undefined;
}

export interface AlertCounts extends Record<AlertStatus, number> {
  /** Of the firing ones. */
  bySeverity: Record<Severity, number>;
}

/** A table of StatusRow. */
export function withStatus(condition: Sql): Sql {
  return sql`(
    SELECT ${RECORD_COLUMNS}, actions, acted, greatest(stored, acted) AS updated, multiIf(
        withdrawn OR ended > 0 OR action = 'resolve' AND (kind = 'condition' OR last <= upTo), 'resolved',
        action = 'acknowledge', 'acknowledged',
        'firing') AS status
    FROM (SELECT ${RECORD_COLUMNS}, stored FROM alerts FINAL WHERE ${condition}) AS written
    LEFT JOIN (
      SELECT alert, groupArray(deed) AS actions, max(JSONExtractInt(deed, 'at')) AS acted,
        argMax(JSONExtractString(deed, 'action'), place) AS action, argMax(JSONExtractInt(deed, 'upTo'), place) AS upTo
      FROM (SELECT splitByChar('/', key)[1] AS alert, key AS place, body AS deed FROM documents FINAL
        WHERE kind = 'alert-action' AND NOT deleted)
      GROUP BY alert) AS done ON alert = key)`;
}

export function statusRecordOf({ status, acted, updated, actions, ...row }: StatusRow): StatusRecord {
  const done = actions
    .map((body) => JSON.parse(body) as StoredAction)
    .sort((a, b) => a.at - b.at)
    .map(({ action, by, note, at }) => ({ action, by, note, time: isoTime(at) }));
  return { ...recordOf(row), status, acted, updated, actions: done };
}

/** The silences that cover an alert at some moment from `from` to `to`. */
export function silencesOver(
  silences: readonly Silence[],
  alert: AlertRecord,
  from: number,
  to = from,
): Silence[] {
  return silences.filter(
    (silence) =>
      Date.parse(silence.from) <= to &&
      from < Date.parse(silence.until) &&
      matches(alert.rule, silence.rule) &&
      matches(alert.host, silence.host),
  );
}

export function alertOf(record: StatusRecord, silences: readonly Silence[]): Alert {
  const { id, key, rule, severity, status, kind, withdrawn, summary, attack, details, search, actions } =
    record;
  const [silence] = status === 'resolved' ? [] : silencesOver(silences, record, Date.now());
  return {
    id,
    key,
    rule,
    severity,
    host: record.host || null,
    time: isoTime(record.first),
    last: isoTime(record.last),
    status,
    kind,
    ended: isoTime(record.ended || null),
    withdrawn,
    summary,
    attack,
    details,
    search,
    live: record.live > 0,
    silencedBy: silence?.id ?? null,
    actions,
  };
}

function pastCursor(cursor: string): Sql {
  const [, first, id = ''] = /^(\d{1,15})-(\w+)$/.exec(cursor) ?? [];
  if (!first) throw new UsageError('the cursor is not one that this list returned');
  return sql`(first, id) < (${Number(first)}, ${id})`;
}

export class Alerts {
  readonly silences: Documents<Silence>;
  private readonly actions: Documents<StoredAction>;

  constructor(
    private readonly db: Connection,
    private readonly limits?: QueryLimits,
  ) {
    this.silences = new Documents(db, 'silence');
    this.actions = new Documents(db, 'alert-action');
  }

  /** Newest first. */
  async list(filter: AlertFilter, limit: number, cursor?: string): Promise<Page<Alert> & { total: number }> {
    const { statuses, severity, rule, host, from, to } = filter;
    const table = withStatus(
      allOf([
        sql`NOT withdrawn`,
        ...(severity ? [sql`severity IN ${SEVERITIES.slice(SEVERITIES.indexOf(severity))}`] : []),
        ...(rule ? [matching(sql`rule`, rule)] : []),
        ...(host ? [matching(sql`host`, host)] : []),
        ...(from === undefined
          ? []
          : [sql`(greatest(last, ended) >= ${from} OR kind = 'condition' AND ended = 0)`]),
        ...(to === undefined ? [] : [sql`first < ${to}`]),
      ]),
    );
    const rows = await this.db.rows<StatusRow & { total: number }>(
      sql`SELECT * FROM (
          SELECT *, count() OVER () AS total FROM ${table} WHERE ${statuses ? sql`status IN ${statuses}` : sql`1`})
        WHERE ${cursor ? pastCursor(cursor) : sql`1`} ORDER BY first DESC, id DESC LIMIT ${limit + 1}`,
      this.limits,
    );
    const last = rows.length > limit ? rows[limit - 1] : undefined;
    const items = await this.shown(rows.slice(0, limit).map(statusRecordOf));
    return { items, next: last ? `${last.first}-${last.id}` : null, total: rows[0]?.total ?? 0 };
  }

  async counts(): Promise<AlertCounts> {
    const rows = await this.db.rows<{ status: AlertStatus; severity: Severity; n: number }>(
      sql`SELECT status, severity, count() AS n FROM ${withStatus(sql`NOT withdrawn`)} GROUP BY status, severity`,
      this.limits,
    );
    const bySeverity = { info: 0, low: 0, medium: 0, high: 0, critical: 0 };
    const counts = { firing: 0, acknowledged: 0, resolved: 0, bySeverity };
    for (const { status, severity, n } of rows) {
      counts[status] += n;
      if (status === 'firing') bySeverity[severity] += n;
    }
    return counts;
  }

  /** By id or key; an alert that stands comes before a withdrawn one. */
  find(ids: readonly string[]): Promise<StatusRecord[]> {
    return this.select(sql`${withStatus(sql`(id IN ${ids} OR key IN ${ids})`)} ORDER BY withdrawn, first`);
  }

  /** In the order in which they changed. */
  updatedSince(since: number): Promise<StatusRecord[]> {
    return this.select(sql`${withStatus(sql`1`)} WHERE updated >= ${since} ORDER BY updated, first`);
  }

  async shown(records: readonly StatusRecord[]): Promise<Alert[]> {
    const silences = records.length ? [...(await this.silences.list()).values()] : [];
    return records.map((record) => alertOf(record, silences));
  }

  /** Each action is a record of its own, so none is lost when two people act at once. */
  act(alerts: readonly StatusRecord[], deed: Omit<AlertAction, 'time'>): Promise<void> {
    return this.actions.putMany(
      alerts.map(({ key, last, acted }) => {
        const at = Math.max(Date.now(), acted + 1);
        return [`${key}/${at}-${nextRevision()}`, { ...deed, at, upTo: last }];
      }),
    );
  }

  private async select(source: Sql): Promise<StatusRecord[]> {
    return (await this.db.rows<StatusRow>(sql`SELECT * FROM ${source}`, this.limits)).map(statusRecordOf);
  }
}
