import { readPaths } from '../../ingest/read/paths.ts';
import { ReadReport } from '../../ingest/read/stream.ts';
import { FileContexts } from '../../policy/labels/file-contexts.ts';
import { Explainer, type Circumstances } from '../../processors/explain/explainer.ts';
import type { Explanation } from '../../processors/explain/explanation.ts';
import { InputError } from '../../schema/errors.ts';
import type { ExplainOptions } from '../commands/policy.ts';
import { counted, warn } from '../output/print.ts';
import { warnOfReading } from '../output/read-report.ts';
import { loadContextFiles, loadPolicy } from './policy-files.ts';
import { readRootTree } from './root-tree.ts';

async function circumstancesOf({ policy, root, fileContexts }: ExplainOptions): Promise<Circumstances> {
  const tree = root ? await readRootTree(root) : null;
  const origin = policy ?? tree?.policyFile;
  if (!origin) throw new InputError(`${root} has no policy in sys/fs/selinux or etc/selinux`);
  const files = fileContexts ? await loadContextFiles(fileContexts) : tree?.contextFiles;
  return {
    policy: await loadPolicy(origin),
    booleans: tree?.booleans ?? new Map(),
    fileContexts: files
      ? new FileContexts(files)
      : tree
        ? 'the tree has no file_contexts'
        : 'give --root or --file-contexts',
    origin,
    snapshotTime: null,
    notes: [],
  };
}

export async function* explainLogs(paths: string[], options: ExplainOptions): AsyncGenerator<Explanation[]> {
  const explainer = new Explainer(await circumstancesOf(options));
  const report = new ReadReport();
  for await (const events of readPaths(paths, options, report)) {
    yield events.flatMap((event) =>
      event.accesses.flatMap((access, at) =>
        access.verdict === 'denied' ? explainer.explain(event, access, at) : [],
      ),
    );
  }
  warnOfReading(report);
  if (report.damaged > 0) warn(`note: ${counted(report.damaged, 'damaged line')} could not be explained`);
}
