// The API, RPC and `lode stack --json` give these shapes as they are. Fields may be added; none may change.

export interface CodePlace {
  readonly function: string | null;
  readonly file: string | null;
  readonly line: number | null;
}

export type Region =
  | 'null'
  | 'unmapped'
  | 'read-only'
  | 'inaccessible'
  | 'not-executable'
  | 'past-end-of-file'
  | 'not-canonical'
  | 'misaligned';

export interface Cause {
  readonly kind:
    | 'memory'
    | 'stack-overflow'
    | 'division'
    | 'trap'
    | 'assertion'
    | 'abort'
    | 'exception'
    | 'panic'
    | 'sanitizer'
    | 'deadlock'
    | 'cpu-fault';
  /** A sentence or two, and for some kinds further lines. It has no control characters but the line ends. */
  readonly text: string;
  readonly access?: 'read' | 'write' | 'execute';
  readonly size?: number;
  /** In hexadecimal. */
  readonly address?: string;
  readonly region?: Region;
  /** What held the bad pointer or the divisor. */
  readonly expression?: string;
  /** An exception's type, a sanitizer's kind of error, or a Cortex-M fault's name. */
  readonly type?: string;
  /** The program's or its runtime's own words. */
  readonly message?: string;
  /** Where a panic says that it happened. */
  readonly place?: CodePlace;
  /** For a stack overflow: the functions that repeat, how many frames there are, and the stack's bytes. */
  readonly cycle?: readonly string[];
  readonly depth?: number;
  readonly stackSize?: number;
  /** The stacks that allocated and freed the memory of a sanitizer's report. */
  readonly allocated?: readonly CodePlace[];
  readonly freed?: readonly CodePlace[];
  /** The system's ids of the deadlocked threads. */
  readonly threads?: readonly number[];
}

export interface Wait {
  readonly kind:
    | 'mutex'
    | 'rwlock'
    | 'join'
    | 'condition'
    | 'semaphore'
    | 'barrier'
    | 'futex'
    | 'read'
    | 'write'
    | 'accept'
    | 'connect'
    | 'poll'
    | 'sleep'
    | 'child'
    | 'signal'
    | 'file lock';
  /** As in `waits for mutex journal, held by thread 3`. */
  readonly text: string;
  /** The lock's expression, or the file's path. */
  readonly name?: string;
  readonly address?: string;
  /** The system's id of the thread that holds the lock, or is being joined. */
  readonly thread?: number;
}
