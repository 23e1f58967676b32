// Tells a record that stops before its end from a whole one.
import { DAMAGED } from '../../schema/event.ts';
import type { ByteString } from '../../schema/text.ts';
import type { AuditRecord } from './record.ts';
import { hasOpenMessage } from './wrapping.ts';

const DECISION = /^avc: +(?:denied|granted)\b/;

function endsInsideQuotes(body: ByteString): boolean {
  const last = body.lastIndexOf('"');
  return last > 0 && body[last - 1] === '=' && body.lastIndexOf('"', last - 1) <= body.lastIndexOf(' ', last);
}

export function isCutShort(record: AuditRecord): boolean {
  const { type, body, enrichment, interpreted } = record;
  if (enrichment !== '' && type !== 'AVC') return false;
  if (type === 'AVC' && body.startsWith('avc:') && (body.length < 14 || DECISION.test(body)))
    return !hasDecision(body);
  if (enrichment !== '') return false;
  if (body === '') return type !== 'EOE' && record.warning === null;
  if (!body.includes(" msg='")) return !interpreted && !body.startsWith('avc:') && endsInsideQuotes(body);
  return (
    hasOpenMessage(record) && !(type === 'USER_AVC' && (hasDecision(body) || body.includes('apparmor=')))
  );
}

/** A record that stops in mid-value is kept whole as damaged, so that half a value is never taken for all of it. */
export function asDamaged(record: AuditRecord): AuditRecord {
  const warning = `this ${record.type} record is cut short`;
  return { ...record, type: DAMAGED, body: '', enrichment: '', warning, fragment: record.body };
}

const COMMON_CLASSES = (
  'file filesystem dir lnk_file chr_file blk_file sock_file fifo_file process capability service system security ' +
  'dbus tcp_socket udp_socket unix_stream_socket unix_dgram_socket netlink_route_socket'
).split(' ');

export function hasDecision(body: ByteString): boolean {
  const at = body.lastIndexOf(' tclass=');
  if (at < 0) return false;
  if (!body.includes(' ', at + 1)) {
    const last = body.slice(at + ' tclass='.length);
    if (!COMMON_CLASSES.includes(last) && COMMON_CLASSES.some((name) => name.startsWith(last))) return false;
  }
  return / (?:scontext|ssid)=/.test(body) && / (?:tcontext|tsid)=/.test(body);
}
