import type { Host } from '../api/debugger.ts';
import { inputLines, standardOutput } from './standard-streams.ts';

/** Where the REPL gets its commands, and what it does for the program's input and output. */
export interface Console extends Pick<Host, 'createIo' | 'resumed' | 'stopped' | 'progress'> {
  readonly isInteractive: boolean;
  /** Gives `undefined` at the end of the input. */
  readLine(prompt: string): Promise<string | undefined>;
  close(): void;
}

/** Commands come from a pipe or a file, and the program shares Lode's streams. */
export function plainConsole(): Console {
  const batches = inputLines();
  let waiting: string[] = [];
  return {
    isInteractive: false,
    async readLine(prompt) {
      standardOutput.write(prompt);
      if (waiting.length === 0) waiting = (await batches.next()).value ?? [];
      return waiting.shift();
    },
    close() {},
  };
}
