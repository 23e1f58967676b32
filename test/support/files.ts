import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');
export const SHARED = process.env.AVOCET_SHARED ?? join(ROOT, '../shared');
export const FLEET = join(SHARED, 'corpus/fleet');
export const SAMPLE_HOSTS = ['web-01', 'web-02', 'web-03', 'ubu-01'];

/** Test options: `test(name, needsShared, ...)` skips visibly when the corpus is not beside the checkout. */
export const needsShared = { skip: existsSync(FLEET) ? false : '../shared is not here' };

export const sampleLog = (host: string) => join(ROOT, 'sample', host, 'audit.log');

let scratchRoot: string | undefined;

/** A new directory that is removed when the process ends. */
export function scratch() {
  if (!scratchRoot) {
    const root = (scratchRoot = mkdtempSync(join(tmpdir(), 'avocet-')));
    process.on('exit', () => rmSync(root, { recursive: true, force: true }));
  }
  return mkdtempSync(join(scratchRoot, 't'));
}
