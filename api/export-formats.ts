import { auditLines } from '../ingest/reread.ts';
import { csvRow, type Cell } from '../schema/csv.ts';
import type { AuditEvent } from '../schema/event.ts';
import { eventJson, isoTime, type Denial } from '../schema/json.ts';
import { printableJson, toBytes } from '../schema/text.ts';

export type ExportFormat = 'json' | 'csv' | 'raw';

export interface Exporter<Item> {
  header: string;
  json(item: Item): string;
  csv(item: Item): string;
}

function exporter<Item>(
  columns: Record<string, (item: Item) => Cell | undefined>,
  shown: (item: Item) => object,
): Exporter<Item> {
  const cells = Object.values(columns);
  return {
    header: csvRow(Object.keys(columns)),
    json: (item) => printableJson(shown(item)) + '\n',
    csv: (item) => csvRow(cells.map((cell) => cell(item) ?? null)),
  };
}

export const denialExporter = exporter<Denial>(
  {
    time: (denial) => denial.time,
    host: (denial) => denial.host,
    serial: (denial) => denial.serial,
    lsm: (denial) => denial.lsm,
    verdict: (denial) => denial.verdict,
    permissive: (denial) => denial.permissive,
    stype: (denial) => denial.source?.type,
    ttype: (denial) => denial.target?.type,
    tclass: (denial) => denial.tclass,
    perms: (denial) => denial.perms.join(' '),
    pid: (denial) => denial.pid,
    comm: (denial) => denial.comm,
    exe: (denial) => denial.process.exe,
    auid: (denial) => denial.process.auid,
    path: (denial) => denial.path,
    name: (denial) => denial.name,
    port: (denial) => denial.port,
    scontext: (denial) => denial.source?.raw,
    tcontext: (denial) => denial.target?.raw,
    id: (denial) => denial.id,
  },
  (denial) => denial,
);

export const eventExporter = exporter<AuditEvent>(
  {
    time: (event) => isoTime(event.time),
    host: (event) => event.host,
    serial: (event) => event.serial,
    types: (event) => event.types.join(' '),
    syscall: (event) => event.syscall?.name,
    success: (event) => event.syscall?.success,
    pid: (event) => event.process?.pid,
    uid: (event) => event.process?.uid,
    auid: (event) => event.process?.auid,
    comm: (event) => event.process?.comm,
    exe: (event) => event.process?.exe,
    keys: (event) => event.keys.join(' '),
    id: (event) => event.id,
    raw: (event) => event.raw,
  },
  eventJson,
);

/** With `decisions`, the event's other access records are left out, so audit2allow sees only what matched. */
export function rawExport(event: AuditEvent, decisions?: ReadonlySet<number>): Buffer {
  return toBytes(auditLines(event, decisions).join('\n') + '\n');
}
