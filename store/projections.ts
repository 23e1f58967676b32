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

function summing(keys: readonly string[], sums: string): string {
  return `(SELECT ${keys.join(', ')}, ${sums} GROUP BY ${keys.join(', ')})`;
}

const DEFINITIONS = {
  by_host: summing(['host'], "min(time), maxIf(time, gap = '')"),
  by_verdict_and_host: summing(['verdict', 'host'], 'count()'),
  by_signature: summing(SUMMED_COLUMNS, `${COUNTS}, ${TIMES}`),
  by_hour: summing([HOURS, 'ordinal = 0', 'verdict'], COUNTS),
  by_hour_and_signature: summing([HOURS, ...SUMMED_COLUMNS], `${COUNTS}, ${TIMES}`),
  // Its rows are large, and a query wants few of them.
  hosts_by_signature: `${summing(SUMMED_COLUMNS, HOSTS)} WITH SETTINGS (index_granularity = 16)`,
};

export const PROJECTION_NAMES = Object.keys(DEFINITIONS);
export const PROJECTIONS = Object.entries(DEFINITIONS)
  .map(([name, definition]) => `PROJECTION ${name} ${definition}`)
  .join(', ');
