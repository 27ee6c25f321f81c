import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { attempt, quietly } from '../support/errors.ts';
import { homeFolder, readTextFile } from '../support/files.ts';
import { splitLines } from '../support/text.ts';

export const HISTORY_SIZE = 1000;

function historyPath(): string {
  return join(process.env.XDG_STATE_HOME || join(homeFolder(), '.local/state'), 'lode/history');
}

/** The latest first. */
export function readHistory(): string[] {
  return splitLines(attempt(() => readTextFile(historyPath())) ?? '')
    .slice(-HISTORY_SIZE)
    .reverse();
}

/** One command to a line. Appending lets several Lodes share the file. */
export function appendHistory(line: string): void {
  // With a read-only home, history lasts for the run.
  quietly(() => {
    mkdirSync(dirname(historyPath()), { recursive: true, mode: 0o700 });
    appendFileSync(historyPath(), `${line}\n`, { mode: 0o600 });
  });
}

const [CTRL_C, CTRL_G, CTRL_R, BACKSPACE, DELETE] = ['\x03', '\x07', '\x12', '\b', '\x7f'];

/** Ctrl-R: finds earlier commands by a part of their text, as it is typed. */
export class ReverseSearch {
  static readonly KEY = CTRL_R.charCodeAt(0);
  private query = '';
  private index = -1;

  constructor(private readonly history: readonly string[]) {}

  get match(): string {
    return this.history[this.index] ?? '';
  }

  get display(): string {
    return `(${this.match.includes(this.query) ? '' : 'failed '}reverse-i-search)\`${this.query}': ${this.match}`;
  }

  /** `accepted` means that the key is not the search's own, and is for the editor once that has the match. */
  press(key: string): 'searching' | 'accepted' | 'cancelled' {
    if (key === CTRL_C || key === CTRL_G) return 'cancelled';
    if (key === BACKSPACE || key === DELETE) [this.query, this.index] = [this.query.slice(0, -1), -1];
    else if (key >= ' ') this.query += key;
    else if (key !== CTRL_R) return 'accepted';
    const { match } = this;
    const found = this.history.findIndex(
      (line, index) => index >= this.index && line.includes(this.query) && (key !== CTRL_R || line !== match),
    );
    if (found >= 0) this.index = found;
    return 'searching';
  }
}
