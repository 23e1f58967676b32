import { readPaths } from '../../ingest/read/paths.ts';
import { ReadReport } from '../../ingest/read/stream.ts';
import { decodeRecords } from '../../ingest/reread.ts';
import { eventJson } from '../../schema/json.ts';
import { counted, printableJson } from '../../schema/text.ts';
import type { LogOptions } from '../options.ts';
import { print, warn } from '../output/print.ts';
import { warnOfReading } from '../output/read-report.ts';

export async function parse(paths: string[], options: LogOptions): Promise<void> {
  const report = new ReadReport();
  for await (const events of readPaths(paths, { ...options, follow: true }, report)) {
    const lines = events.map(
      (event) => printableJson({ ...eventJson(event), records: decodeRecords(event.raw) }) + '\n',
    );
    await print(lines.join(''));
  }
  warnOfReading(report);
  if (report.damaged > 0)
    warn(`note: ${counted(report.damaged, 'damaged line')}, kept with the type DAMAGED`);
}
