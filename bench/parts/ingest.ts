import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../../test/support/files.ts';
import { agree, inMb, inSeconds, median, requireTools, timed, timedAvocet, type Run } from '../commands.ts';
import { timedImport } from '../import.ts';
import type { Figure } from '../measure.ts';
import { workload, type Workload } from '../workload.ts';

function ausearch(log: Workload): Run {
  const csv = join(scratch(), 'out.csv');
  const run = timed('ausearch -if "$1" --format csv >"$2"', log.path, csv);
  // It gives some events two rows, so hosts and serials are counted.
  const events = timed('tail -n +2 "$1" | cut -d, -f1,5 | sort -u | wc -l', csv);
  agree('events, by ausearch', log.events, Number(events.stdout));
  return run;
}

function laurel(log: Workload): Run {
  const folder = scratch();
  const config = join(folder, 'laurel.toml');
  writeFileSync(config, `directory = "${folder}"\n[auditlog]\nfile = "out.log"\n`);
  const run = timed('laurel -c "$1" <"$2"', config, log.path);
  agree('events, by laurel', log.events, Number(timed('wc -l <"$1"', join(folder, 'out.log')).stdout));
  return run;
}

export default async function ingest(): Promise<Figure[]> {
  requireTools('ausearch', 'laurel', 'time');
  const log = workload();
  const rounds = [1, 2, 3].map(() => ({ ours: timedImport(log), csv: ausearch(log) }));
  const ours = median(rounds.map((round) => round.ours));
  const csv = median(rounds.map((round) => round.csv));
  const json = laurel(log);
  const ratio = Math.min(csv.seconds, json.seconds) / ours.seconds;

  const { data } = rounds[0].ours;
  const theirs = timed(
    'ausearch -if "$1" -m AVC -se httpd_t --raw | grep -c "denied.* scontext=[^:]*:[^:]*:httpd_t:"',
    log.path,
  );
  agree(
    'denials of httpd_t',
    Number(timedAvocet('search', 'type:AVC stype:httpd_t', '--count', '--data', data).stdout),
    Number(theirs.stdout),
  );

  const disk = parseInt(timed('du -s -B1 "$1"', data).stdout);
  const gzip = Number(timed('gzip -c "$1" | wc -c', log.path).stdout);
  return [
    {
      name: `avocet ingest, ${inMb(log.bytes)}`,
      value: `${inSeconds(ours.seconds)}, peak ${inMb(ours.peakBytes)}`,
    },
    { name: 'ausearch --format csv', value: inSeconds(csv.seconds) },
    { name: 'laurel', value: inSeconds(json.seconds) },
    {
      name: 'speed, against the faster peer',
      value: `${ratio.toFixed(2)}x`,
      target: '>= 2.5x',
      met: ratio >= 2.5,
    },
    {
      name: 'disk, against gzip',
      value: `${(disk / gzip).toFixed(2)}x (${inMb(disk)}, ${inMb(gzip)})`,
      target: '<= 1.5x',
      met: disk <= 1.5 * gzip,
    },
  ];
}
