import type { Readable } from 'node:stream';
import type { CoreSource, CoreSourceKind } from '../output.ts';
import { readLines } from './lines.ts';

/** auditd signals its plugins and then closes their input; what it wrote in between is still wanted. */
const LAST_LINES_MS = 500;

function create(input: Readable): CoreSource {
  let ended = Promise.resolve();
  return {
    get ended() {
      return ended;
    },
    async start(output) {
      ended = readLines(input, output).then(({ rest }) => void (rest && output.line(rest)));
    },
    async stop() {
      const cut = setTimeout(() => input.destroy(), LAST_LINES_MS);
      await ended;
      clearTimeout(cut);
    },
  };
}

/** As an auditd plugin, or at the end of a pipe. */
export function stdinSource(input: () => Readable = () => process.stdin): CoreSourceKind {
  return {
    name: 'stdin',
    probe: async () => ({ usable: true, reason: 'records are read from standard input until it ends' }),
    create: () => create(input()),
  };
}
