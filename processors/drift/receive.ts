import { InputError } from '../../schema/errors.ts';
import type { Batch } from '../../schema/event.ts';
import { decodeLabelReport, decodeSnapshot, sha256 } from '../../schema/snapshot.ts';
import { writeBlobs } from '../../store/drift/blobs.ts';
import type { Fleet } from './fleet.ts';
import { labelRecords, withReport } from './labels.ts';

/** Stores the batches' attachments. All are checked before any is written. Safe to repeat. */
export async function receive({ db, snapshots }: Fleet, batches: readonly Batch[]): Promise<void> {
  const all = batches.flatMap(({ attachments, live }) =>
    attachments.map((attachment) => ({ attachment, live })),
  );
  const ofKind = (kind: string): typeof all => all.filter(({ attachment }) => attachment.kind === kind);
  const blobs = ofKind('blob').map(({ attachment: { host, name, data } }): [string, Buffer] => {
    // Hosts share these, so one must not be able to store its own content under another's digest.
    if (sha256(data) !== name)
      throw new InputError(`a file from ${host} does not have the digest that it is sent under`);
    return [name, data];
  });
  const taken = ofKind('snapshot').map(({ attachment, live }) => ({
    snapshot: decodeSnapshot(attachment),
    live,
  }));
  const reports = ofKind('labels').map(({ attachment, live }) => ({
    report: decodeLabelReport(attachment),
    live,
  }));

  await writeBlobs(db, new Map(blobs));
  await snapshots.write(taken);
  const records = labelRecords(db);
  for (const { report, live } of reports)
    await records.put(report.host, withReport(await records.get(report.host), report, live));
}
