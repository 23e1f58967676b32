import { FileContexts } from '../../policy/labels/file-contexts.ts';
import { MAX_OUTPUT_BYTES, parseRestoreconOutput } from '../../policy/labels/restorecon-output.ts';
import { InputError, UsageError } from '../../schema/errors.ts';
import type { LabelsOptions } from '../commands/policy.ts';
import { counted, print, warn } from '../output/print.ts';
import { formatted } from '../output/table.ts';
import type { TreeCheck } from './label-walk.ts';
import { loadContextFiles, readAtMost } from './policy-files.ts';
import { readRootTree } from './root-tree.ts';

type Findings = Omit<TreeCheck, 'checked'>;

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

async function fromTree(
  paths: string[],
  { root = '/', fileContexts, exclude }: LabelsOptions,
): Promise<Findings> {
  if (paths.length === 0) throw new UsageError('name the paths to check, or give --restorecon FILE');
  const files = fileContexts ? await loadContextFiles(fileContexts) : (await readRootTree(root)).contextFiles;
  if (!files)
    throw new InputError(`${root} has no file_contexts in etc/selinux; give --root or --file-contexts`);
  const { checkTree } = await import('./label-walk.ts');
  const found = checkTree(paths, new FileContexts(files), root, exclude);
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
  for (const problem of problems.slice(0, MAX_PROBLEMS_SHOWN)) warn(`avocet: ${problem}`);
  if (problems.length > MAX_PROBLEMS_SHOWN)
    warn(`avocet: and ${counted(problems.length - MAX_PROBLEMS_SHOWN, 'more problem')}`);
  if (problems.length > 0 || (options.check && mislabeled.length > 0)) process.exitCode = 1;
}
