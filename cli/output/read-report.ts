import type { ReadReport } from '../../ingest/read/stream.ts';
import { warn } from './print.ts';

/** Tells what was assumed or refused while reading. A refusal makes the command fail, after the rest is done. */
export function warnOfReading(report: Pick<ReadReport, 'assumptions' | 'failures'>): void {
  for (const assumption of report.assumptions) warn(`note: ${assumption}`);
  for (const failure of report.failures) warn(`avocet: ${failure}`);
  if (report.failures.length > 0) process.exitCode = 1;
}
