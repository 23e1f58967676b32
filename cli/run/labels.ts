import { hostnameIn, readTree } from '../../ingest/snapshot/read.ts';
import { Tree } from '../../ingest/snapshot/tree.ts';
import { FileContexts, typeOf, type Mislabel } from '../../policy/labels/file-contexts.ts';
import { MAX_OUTPUT_BYTES, parseRestoreconOutput } from '../../policy/labels/restorecon-output.ts';
import { isSensitiveType } from '../../policy/sensitive.ts';
import { fileContextsOf } from '../../processors/explain/host-states.ts';
import { InputError, UsageError } from '../../schema/errors.ts';
import { batchOf } from '../../schema/event.ts';
import { attachmentOf, MAX_REPORTED_FILES } from '../../schema/snapshot.ts';
import { counted } from '../../schema/text.ts';
import { withClient } from '../client.ts';
import type { LabelsOptions } from '../commands/policy.ts';
import { print, warn } from '../output/print.ts';
import { formatted } from '../output/table.ts';
import type { TreeCheck } from './label-walk.ts';
import { loadContextFiles, readAtMost } from './policy-files.ts';
import { hostFor } from './snapshot.ts';

type Findings = Omit<TreeCheck, 'checked'>;

/** No file lies under it. */
const NO_PATH = '-';
const MAX_PROBLEMS_SHOWN = 20;

async function fromRestorecon(file: string, paths: string[]): Promise<Findings> {
  const name = file === '-' ? 'stdin' : file;
  const { mislabeled, relabeled, problems } = parseRestoreconOutput(
    await readAtMost(file, MAX_OUTPUT_BYTES),
    name,
  );
  if (relabeled > 0) warn(`note: left out ${counted(relabeled, 'file')} that the tool has already relabeled`);
  return { paths, mislabeled, problems: problems.map(({ line, text }) => `${name}, line ${line}: ${text}`) };
}

async function contextsIn(root: string): Promise<FileContexts> {
  const { state, blobs, problems } = await readTree(root);
  const contexts = state.contextFiles && fileContextsOf(state.contextFiles, blobs);
  if (contexts) return contexts;
  throw new InputError(
    [`${root} has no file_contexts that can be read; give --root or --file-contexts`, ...problems].join('\n'),
  );
}

/** Without --host, the output of restorecon is taken as this machine's. */
async function report({ paths, mislabeled }: Findings, options: LabelsOptions): Promise<void> {
  const { root = '/' } = options;
  const host = hostFor(options.host, await hostnameIn(await Tree.open(root)), root);
  // Files that should have a sensitive label go first, as only so many are kept.
  const rank = ({ expected }: Mislabel): number => Number(isSensitiveType(typeOf(expected) ?? ''));
  const files = mislabeled.toSorted((a, b) => rank(b) - rank(a)).slice(0, MAX_REPORTED_FILES);
  const attachment = attachmentOf({
    format: 1,
    host,
    time: Date.now(),
    paths,
    total: mislabeled.length,
    files,
  });
  await withClient(options, async (client) => {
    await client.deliver({ ...batchOf([], root === '/' && !options.restorecon), attachments: [attachment] });
    await client.settle();
  });
  warn(`Reported into the drift of ${host}.`);
}

async function fromTree(
  paths: string[],
  { root = '/', fileContexts, exclude }: LabelsOptions,
): Promise<Findings> {
  if (paths.length === 0) throw new UsageError('name the paths to check, or give --restorecon FILE');
  const contexts = fileContexts
    ? new FileContexts(await loadContextFiles(fileContexts))
    : await contextsIn(root);
  const { checkTree } = await import('./label-walk.ts');
  const found = checkTree(paths, contexts, root, exclude);
  warn(`Checked ${counted(found.checked, 'file')}.`);
  return found;
}

export async function labels(paths: string[], options: LabelsOptions): Promise<void> {
  const found = options.restorecon
    ? await fromRestorecon(options.restorecon, paths)
    : await fromTree(paths, options);
  const { mislabeled, problems } = found;
  await print(
    formatted(options.json ? 'json' : 'table', mislabeled, {
      path: (file) => file.path,
      actual: (file) => file.actual,
      expected: (file) => file.expected,
    }),
  );
  warn(`${counted(mislabeled.length, 'mislabeled file')}.`);
  // What could not be checked is not known to be right, so such a run only adds to the earlier findings.
  if (options.store) await report(problems.length ? { ...found, paths: [NO_PATH] } : found, options);
  for (const problem of problems.slice(0, MAX_PROBLEMS_SHOWN)) warn(`avocet: ${problem}`);
  if (problems.length > MAX_PROBLEMS_SHOWN)
    warn(`avocet: and ${counted(problems.length - MAX_PROBLEMS_SHOWN, 'more problem')}`);
  if (problems.length > 0 || (options.check && mislabeled.length > 0)) process.exitCode = 1;
}
