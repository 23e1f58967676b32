import { readPaths } from '../../ingest/read/paths.ts';
import { ReadReport } from '../../ingest/read/stream.ts';
import { readTree } from '../../ingest/snapshot/read.ts';
import { FileContexts } from '../../policy/labels/file-contexts.ts';
import { Explainer, type Circumstances } from '../../processors/explain/explainer.ts';
import type { Explanation } from '../../processors/explain/explanation.ts';
import { circumstancesOf, fileContextsOf } from '../../processors/explain/host-states.ts';
import { InputError } from '../../schema/errors.ts';
import { counted } from '../../schema/text.ts';
import type { ExplainOptions } from '../commands/policy.ts';
import { warn } from '../output/print.ts';
import { warnOfReading } from '../output/read-report.ts';
import { loadContextFiles, loadPolicy, parsePolicy } from './policy-files.ts';

async function circumstancesIn(root: string): Promise<Circumstances> {
  const { state, blobs, problems } = await readTree(root);
  for (const problem of problems) warn(`note: ${problem}`);
  const data = blobs.get(state.loadedPolicy ?? state.diskPolicy ?? '');
  if (!data) throw new InputError(`${root} has no policy in sys/fs/selinux or etc/selinux`);
  const policy = parsePolicy(data, root);
  const given = await circumstancesOf(state, {
    policy: async () => policy,
    contexts: async (digests) => fileContextsOf(digests, blobs),
  });
  return { ...given, snapshotTime: null };
}

async function circumstancesFor({ policy = '', root, fileContexts }: ExplainOptions): Promise<Circumstances> {
  const unchecked = 'give --root or --file-contexts';
  const given: Circumstances = root
    ? await circumstancesIn(root)
    : {
        policy: await loadPolicy(policy),
        booleans: new Map(),
        fileContexts: unchecked,
        origin: 'file',
        snapshotTime: null,
        notes: [],
      };
  return fileContexts
    ? { ...given, fileContexts: new FileContexts(await loadContextFiles(fileContexts)) }
    : given;
}

export async function* explainLogs(paths: string[], options: ExplainOptions): AsyncGenerator<Explanation[]> {
  const explainer = new Explainer(await circumstancesFor(options));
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
