/** The caller's input is at fault. The message names the cause and is safe to show. */
export class InputError extends Error {}

/** A wrong call: an option, setting or query that makes no sense. The command exits with 2. */
export class UsageError extends InputError {}

/** The receiver is busy or away. The same call may succeed later. */
export class BusyError extends Error {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}
