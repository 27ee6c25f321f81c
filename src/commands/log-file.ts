import { closeSync, openSync, writeSync } from 'node:fs';
import { describeSystemError, LodeError } from '../support/errors.ts';
import { escapeControls } from '../support/text.ts';

/** `set logging`: a copy of what commands print. The fields take effect when it is next opened. */
export class LogFile {
  path = 'gdb.txt';
  overwrites = false;
  /** Whether the file gets the output in place of the user. Errors still reach both. */
  redirects = false;
  private open: { readonly descriptor: number; readonly path: string; readonly redirects: boolean } | undefined;

  /** Absent while nothing is logged. */
  get currentPath(): string | undefined {
    return this.open?.path;
  }

  start(): void {
    const { path, overwrites, redirects } = this;
    try {
      this.open ??= { descriptor: openSync(path, overwrites ? 'w' : 'a'), path, redirects };
    } catch (error) {
      throw new LodeError(`cannot write ${path}: ${describeSystemError(error)}.`);
    }
  }

  stop(): void {
    if (this.open) closeSync(this.open.descriptor);
    this.open = undefined;
  }

  /** Returns what the user should see of the text. */
  take(text: string): string {
    const { open } = this;
    if (!open) return text;
    try {
      writeSync(open.descriptor, escapeControls(text));
      return open.redirects ? '' : text;
    } catch (error) {
      this.stop();
      return `warning: cannot write ${open.path}: ${describeSystemError(error)}; logging is off.\n${text}`;
    }
  }
}
