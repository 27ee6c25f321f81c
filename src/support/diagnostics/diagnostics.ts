import { attempt, type LodeError } from '../errors.ts';

export type Level = 'error' | 'warning' | 'note';

export interface SourceLocation {
  readonly path: string;
  /** 0 where it is not known, as is the column. */
  readonly line: number;
  readonly column: number;
}

export interface Diagnostic {
  readonly level: Level;
  readonly message: string;
  /** The stable id that `lode check` knows this kind of trouble by. */
  readonly rule?: string;
  /** The binary that it is about. */
  readonly file?: string;
  readonly location?: SourceLocation;
  readonly notes?: readonly string[];
  readonly cause?: LodeError;
  /** How often it has come up so far. */
  count?: number;
}

/** Where the engine reports trouble that does not stop it. The first of a topic is passed on, and the rest are counted. */
export class Diagnostics {
  private readonly seen = new Map<string, Diagnostic>();

  constructor(private readonly sink: (diagnostic: Diagnostic) => void) {}

  report(diagnostic: Diagnostic, topic = diagnostic.message): void {
    const first = this.seen.get(topic);
    if (first) first.count = (first.count ?? 1) + 1;
    else {
      this.seen.set(topic, diagnostic);
      this.sink(diagnostic);
    }
  }

  warn(message: string, { topic, ...details }: { topic?: string } & Pick<Diagnostic, 'rule' | 'cause'> = {}): void {
    this.report({ level: 'warning', message, ...details }, topic);
  }

  /** Keeps an error small: bad input becomes a warning that says what was lost, and the result is `undefined`. */
  tolerate<T>(consequence: string, action: () => T, topic?: string): T | undefined {
    return attempt(action, (cause) => {
      this.warn(`${cause.message}; ${consequence}.`, { topic, cause });
      return undefined;
    });
  }
}
