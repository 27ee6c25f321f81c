/** A failure that the user can act on. Front ends show its message alone, with no stack trace. */
export class LodeError extends Error {}

/** A command line that cannot be understood; the `lode` command exits with 2. */
export class UsageError extends LodeError {}

/** Bytes that break their format, and where they are. */
export class FormatError extends LodeError {
  constructor(
    readonly file: string,
    readonly section: string,
    readonly offset: number,
    readonly problem: string,
  ) {
    super(`${file} (${section}+0x${offset.toString(16)}): ${problem}`);
  }
}

/** Memory that the target does not have. */
export class MemoryError extends LodeError {
  constructor(
    readonly address: bigint,
    reason?: string,
  ) {
    super(`Cannot access memory at address 0x${address.toString(16)}${reason ? ` (${reason})` : ''}`);
  }
}

/** A value that the program no longer holds, or does not hold yet. */
export class UnavailableError extends LodeError {}

/** The user has given up waiting. It is no `LodeError`, so that nothing on its way takes it for a bad value. */
export class Interrupted extends Error {
  constructor() {
    super('Quit');
  }
}

/** Runs `action`, and gives `recover` any failure that is the input's fault. Lode's own faults pass through. */
export function attempt<T, F = undefined>(action: () => T, recover?: (error: LodeError) => F): T | F {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof LodeError)) throw error;
    return recover?.(error) as F;
  }
}

/** One line for any failure, so that no front end prints a JavaScript stack trace. */
export function describeError(error: unknown): string {
  if (error instanceof LodeError || error instanceof Interrupted) return error.message;
  if (!(error instanceof Error)) return `internal error: ${String(error)}`;
  return `internal error: ${process.env.LODE_TRACE ? error.stack : error.message}`;
}

/** The `ENOENT`-style code of a failed system call. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

const SYSTEM_PHRASES: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or directory',
  ENOTDIR: 'a part of the path is not a directory',
  EACCES: 'permission denied',
  EPERM: 'operation not permitted',
  EISDIR: 'it is a directory',
  ELOOP: 'too many symbolic links',
  ENAMETOOLONG: 'the name is too long',
  ENOEXEC: 'it is not an executable format',
  ETXTBSY: 'the file is being written',
  ECONNREFUSED: 'connection refused; is the stub listening there?',
  ECONNRESET: 'it reset the connection',
  EHOSTUNREACH: 'the host cannot be reached',
  ENOTFOUND: 'there is no such host',
  EADDRINUSE: 'the port is in use',
  E2BIG: 'the argument list is too long',
};

export function describeSystemError(error: unknown): string {
  return SYSTEM_PHRASES[systemCode(error) ?? ''] ?? (error instanceof Error ? error.message : String(error));
}

/** For work that the system may refuse at no cost, such as reading or writing a cache. */
export function quietly<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return undefined;
  }
}
