import { attempt } from './errors.ts';

/** Where the engine reports trouble that does not stop it. Each distinct warning is passed on once. */
export class Diagnostics {
  private readonly seen = new Set<string>();

  constructor(private readonly sink: (warning: string) => void) {}

  /** Warnings that share a `topic` count as one. */
  warn(message: string, topic = message): void {
    if (this.seen.has(topic)) return;
    this.seen.add(topic);
    this.sink(message);
  }

  /** Keeps an error small: bad input becomes a warning that says what was lost, and the result is `undefined`. */
  tolerate<T>(consequence: string, action: () => T, topic?: string): T | undefined {
    return attempt(action, (error) => {
      this.warn(`${error.message}; ${consequence}.`, topic);
      return undefined;
    });
  }
}
