import { DAMAGED } from '../../schema/event.ts';
import { toText, type ByteString } from '../../schema/text.ts';
import type { AuditRecord } from './record.ts';

const AUDIT_LOG = /^(?:node=(\S{1,255}) )?type=(\S+) msg=audit\((\d{1,10})\.(\d{3}):(\d{1,10})\): ?/;
const SEPARATOR = /^(----|time->.*|\s*)$/;

/** Null for a line that carries no record. */
export function parseLine(line: ByteString): AuditRecord | null {
  const match = AUDIT_LOG.exec(line);
  if (!match) {
    if (SEPARATOR.test(line)) return null;
    const warning = 'this line is not an audit record';
    return {
      type: DAMAGED,
      host: null,
      time: null,
      serial: null,
      body: '',
      enrichment: '',
      raw: line,
      warning,
    };
  }
  const [head, node, type = '', seconds, millis, serial] = match;
  const split = line.lastIndexOf('\x1d');
  return {
    type,
    host: node === undefined ? null : toText(node),
    time: Number(seconds) * 1000 + Number(millis) || null,
    serial: Number(serial),
    body: line.slice(head.length, split < 0 ? undefined : split),
    enrichment: split < 0 ? '' : line.slice(split + 1),
    raw: line,
    warning: null,
  };
}
