// The patterns of file_contexts are PCRE over bytes. They can come from a compromised host and meet paths
// that an attacker chose, so they run on RE2, in linear time, against a budget.
import { createContext, Script } from 'node:vm';
import { LRUCache } from 'lru-cache';
import { RE2JS } from 're2js';
import { InputError } from '../../schema/errors.ts';
import { toText, type ByteString } from '../../schema/text.ts';

/** The label of one path cannot be told. */
export class LookupError extends InputError {}

const METACHARACTER = /[.^$?*+|[({]/;
const ESCAPE = /\\./gs;
const BRACKETS = /\[\^?\]?(?:\[:\w+:\]|[^\]])*\]/g;
const MAX_PATTERN_BYTES = 4096;
const MAX_PROGRAM = 200_000;
const MAX_REPEAT = 1000;
const STEPS_PER_LOOKUP = 30_000_000;
const STEPS_PER_COMPILED_INSTRUCTION = 200;
const BACKTRACKING_MS = 500;

export function isLiteral(pattern: ByteString): boolean {
  return !METACHARACTER.test(pattern.replace(ESCAPE, ''));
}

function hasOuterAlternative(pattern: ByteString): boolean {
  if (!pattern.includes('|')) return false;
  let depth = 0;
  for (const char of pattern.replace(ESCAPE, '_').replace(BRACKETS, '_')) {
    if (char === '|' && depth === 0) return true;
    if (char === '(' || char === ')') depth += char === '(' ? 1 : -1;
  }
  return false;
}

/** What every matching path begins with. */
export function requiredPrefix(pattern: ByteString): ByteString {
  if (pattern.length > MAX_PATTERN_BYTES)
    throw new InputError(`a pattern is longer than ${MAX_PATTERN_BYTES} bytes`);
  // libselinux compares a plain first component before it looks at the pattern.
  const [stem = ''] = /^\/[^/\\.^$?*+|[({]*\//.exec(pattern) ?? [];
  if (hasOuterAlternative(pattern)) return stem;
  const [plain = ''] = /^(?:(?:\\[^\da-z]|[^\\.^$?*+|[(){])(?![?*{]))*/is.exec(pattern) ?? [];
  const prefix = plain.replace(/\\(.)/gs, '$1');
  return prefix.length > stem.length ? prefix : stem;
}

function refused(pattern: ByteString, problem: string): LookupError {
  return new LookupError(`the pattern ${toText(pattern).slice(0, 200)} ${problem}`);
}

/** RE2 has no lookahead and no back-references. Patterns with them get JavaScript's engine and a time limit. */
function compile(pattern: ByteString): RE2JS | RegExp {
  let repeats = 1;
  for (const [, least, most] of pattern.matchAll(/\{(\d+)(?:,(\d*))?\}/g))
    repeats = Math.min(MAX_REPEAT, repeats * Math.max(1, Number(least), Number(most ?? 0)));
  if (repeats * pattern.length > MAX_PROGRAM) throw refused(pattern, 'repeats too much');
  // PCRE's `$` also matches before a last newline.
  const anchored = `^${pattern}\\n?$`;
  try {
    return RE2JS.compile(anchored, RE2JS.DOTALL);
  } catch {
    // JavaScript would read these in another way than PCRE, without complaint.
    if (/\[:|\\[^\W\dbBdDsSwWnrtx_]/.test(pattern)) throw refused(pattern, 'is not supported');
  }
  try {
    return new RegExp(anchored, 's');
  } catch {
    throw refused(pattern, 'is not valid, or not supported');
  }
}

const compiled = new LRUCache<ByteString, RE2JS | RegExp>({
  maxSize: 2 * MAX_PROGRAM,
  sizeCalculation: (program, pattern) =>
    50 + (program instanceof RegExp ? pattern.length : program.programSize()),
});

let sandbox: { script: Script; context: Record<string, unknown> } | undefined;

/** Tries patterns on one path, within one budget. */
export class PathMatcher {
  private steps = 0;
  private backtrackingMs = 0;

  constructor(private readonly path: ByteString) {}

  matches(pattern: ByteString): boolean {
    let program = compiled.get(pattern);
    const fresh = !program;
    if (!program) compiled.set(pattern, (program = compile(pattern)));
    const size = program instanceof RegExp ? pattern.length : program.programSize();
    this.steps += (size + 20) * (this.path.length + (fresh ? STEPS_PER_COMPILED_INSTRUCTION : 0));
    if (this.steps > STEPS_PER_LOOKUP) throw new LookupError('its patterns take too long to match');
    // `test` would build a DFA of up to 8 MB for each pattern.
    return program instanceof RegExp ? this.backtrack(pattern, program) : program.matcher(this.path).find();
  }

  private backtrack(pattern: ByteString, program: RegExp): boolean {
    const timeout = Math.floor(BACKTRACKING_MS - this.backtrackingMs);
    sandbox ??= { script: new Script('program.test(path)'), context: createContext({}) };
    Object.assign(sandbox.context, { program, path: this.path });
    const started = performance.now();
    try {
      if (timeout > 0) return sandbox.script.runInContext(sandbox.context, { timeout }) === true;
    } catch {
      // It ran out of time or of stack.
    } finally {
      this.backtrackingMs += performance.now() - started;
    }
    throw refused(pattern, 'takes too long to match');
  }
}
