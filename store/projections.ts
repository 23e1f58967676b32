// What merges sum up beside the events. The engine uses a projection only for a query that spells its keys
// and aggregates exactly so, and new databases alone get a changed one.
import { HOUR } from '../schema/time.ts';
import { trusted } from './sql.ts';

const HOURS = `intDiv(toUnixTimestamp64Milli(time), ${HOUR})`;
export const HOUR_NUMBER = trusted(HOURS);

/** A search of denials that reads no other column can be answered from projections. */
export const SUMMED_COLUMNS: readonly string[] = [
  'verdict',
  'signature',
  'stype',
  'ttype',
  'tclass',
  'access_comm',
];

const COUNTS = 'count(), countIf(permissive = 1)';
const TIMES = 'minIf(time, time > 0), max(time)';
/** Sets of 64-bit hashes are several times quicker to build than sets of names. */
const HOSTS = 'groupUniqArray(sipHash64(host))';
export const HOST_HASHES = trusted(HOSTS);

function projection(name: string, keys: readonly string[], sums: string): string {
  return `PROJECTION ${name} (SELECT ${keys.join(', ')}, ${sums} GROUP BY ${keys.join(', ')})`;
}

export const PROJECTIONS = [
  projection('by_host', ['host'], "min(time), maxIf(time, gap = '')"),
  projection('by_verdict_and_host', ['verdict', 'host'], 'count()'),
  projection('by_signature', SUMMED_COLUMNS, `${COUNTS}, ${TIMES}`),
  projection('by_hour', [HOURS, 'ordinal = 0', 'verdict'], COUNTS),
  projection('by_hour_and_signature', [HOURS, ...SUMMED_COLUMNS], `${COUNTS}, ${TIMES}`),
  // Its rows are large, and a query wants few of them.
  `${projection('hosts_by_signature', SUMMED_COLUMNS, HOSTS)} WITH SETTINGS (index_granularity = 16)`,
].join(', ');
