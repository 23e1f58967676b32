import { join } from 'node:path';

/** This file is one folder down both as source, in cli/, and as built, in dist/. */
export const PACKAGE_ROOT = join(import.meta.dirname, '..');
