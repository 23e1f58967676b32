// What `restorecon -nv` and `setfiles -nv` print. Paths are not escaped: they can hold " from ", " to " and
// newlines. So a message runs until a line ends in two contexts, and it is read from the right.
import { InputError } from '../../schema/errors.ts';
import { toText, type ByteString } from '../../schema/text.ts';
import { typeOf, type Mislabel } from './file-contexts.ts';
import { byteLines } from './lines.ts';

export interface RestoreconOutput {
  mislabeled: Mislabel[];
  /** Files that the tool has already put right, as it ran without `-n`. */
  relabeled: number;
  /** The tool's own errors, and lines that are none of its messages. */
  problems: { line: number; text: string }[];
}

export const MAX_OUTPUT_BYTES = 256 << 20;
const MAX_MESSAGE_BYTES = 16_384;
const MAX_MESSAGE_LINES = 256;
const TOOL = String.raw`(?:\S{0,200}/)?(?:restorecon|setfiles)`;
const START = new RegExp(String.raw`^[ \t]*(?:(Would relabel|Relabeled)|${TOOL}:? reset) `);
const HARMLESS = new RegExp(
  String.raw`^\s*$| not reset (as )?customized by admin to |^(${TOOL}: +)?Warning no default label for |^(Updated digest|Skipping restorecon)`,
);
/** The range is raw, or else translated by mcstrans, and then it may hold spaces. */
const CONTEXT = /^[^\0- :]+:[^\0- :]+:[^\0- :]+(?::(?:s\d[\w.,:-]*|(?!s\d)[^\0-\x1f]+))?$/;
/** Only around a line: anywhere else it may be part of a name. */
const OUTER_COLOUR = /^\x1b\[[\d;]{0,20}m(.*)\x1b\[0?m$/s;
const NO_LABEL = ['<no context>', '(null)', ''];

function parseMessage(body: ByteString, beforeOld: string, beforeNew: string): Mislabel | null {
  const second = body.lastIndexOf(beforeNew);
  const first = body.lastIndexOf(beforeOld, second - beforeOld.length);
  if (first <= 0 || second < 0) return null;
  const [actual, expected] = [
    body.slice(first + beforeOld.length, second),
    body.slice(second + beforeNew.length).trimEnd(),
  ];
  const unlabeled = NO_LABEL.includes(actual);
  // A file's label can be any text, but the policy's is always a context.
  if (!CONTEXT.test(expected) || actual.includes('\n')) return null;
  return {
    path: toText(body.slice(0, first)),
    actual: unlabeled ? null : toText(actual),
    expected: toText(expected),
  };
}

export function parseRestoreconOutput(bytes: Buffer, name: string): RestoreconOutput {
  const output: RestoreconOutput = { mislabeled: [], relabeled: 0, problems: [] };
  const lines = byteLines(bytes, name).map((line) => line.replace(OUTER_COLOUR, '$1'));
  let understood = 0;

  /** Reads the message that begins at a line, and answers with its last line, or -1. */
  function readMessage(first: number): number {
    const [start, verb] = START.exec(lines[first] ?? '') ?? [];
    if (!start) return -1;
    let body = (lines[first] ?? '').slice(start.length);
    for (let last = first; body.length <= MAX_MESSAGE_BYTES && last - first < MAX_MESSAGE_LINES;) {
      const file = verb ? parseMessage(body, ' from ', ' to ') : parseMessage(body, ' context ', '->');
      if (file) {
        if (verb === 'Relabeled') output.relabeled++;
        // With -F the tools also list files that differ only in user, role or range.
        else if (typeOf(file.actual) !== typeOf(file.expected)) output.mislabeled.push(file);
        return last;
      }
      const next = lines[++last];
      if (next === undefined || START.test(next)) break;
      body += '\n' + next;
    }
    return -1;
  }

  for (let at = 0; at < lines.length; at++) {
    const line = lines[at] ?? '';
    const last = readMessage(at);
    if (last < 0 && !HARMLESS.test(line))
      output.problems.push({ line: at + 1, text: toText(line.slice(0, 200)) });
    else if (line.trim()) understood++;
    at = Math.max(at, last);
  }
  const [first] = output.problems;
  if (first && understood === 0)
    throw new InputError(
      `${name}, line ${first.line}: not a result of restorecon -nv or setfiles -nv: ${first.text}`,
    );
  return output;
}
