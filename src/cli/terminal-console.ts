import { createInterface } from 'node:readline';
import { isatty } from 'node:tty';
import type { ProgressTask } from '../support/progress.ts';
import { escapeControls } from '../support/text.ts';
import { type ProgramIo, type TerminalIo, terminalIo } from '../target/ptrace/program-io.ts';
import type { Console } from './console.ts';
import { PassThrough } from 'node:stream';
import { writeFully } from './standard-streams.ts';

const CTRL_C = 0x03;
const CLEAR_LINE = '\r\x1b[K';
const HISTORY_SIZE = 1000;

/** A real terminal: line editing at the prompt, and the program's own keyboard and screen while it runs. */
export class TerminalConsole implements Console {
  readonly isInteractive = true;
  private history: string[] = [];
  private program: TerminalIo | undefined;
  /** Keys that were typed ahead of the prompt that they are for. */
  private typedAhead = Buffer.alloc(0);
  private editor: PassThrough | undefined;
  private isRunning = false;
  private hasEnded = false;

  constructor(private readonly interrupt: () => void) {
    process.stdin.on('data', (bytes: Buffer) => this.route(bytes));
    process.stdin.on('end', () => {
      this.hasEnded = true;
      this.editor?.end();
    });
    process.stdin.pause();
    process.on('SIGWINCH', () => this.program?.resize());
  }

  private route(bytes: Buffer): void {
    if (this.isRunning && bytes.includes(CTRL_C)) this.interrupt();
    else if (this.isRunning && this.program) this.program.type(bytes);
    else {
      this.typedAhead = Buffer.concat([this.typedAhead, bytes]);
      this.feedEditor();
    }
  }

  /** One line at a time, so that the rest of a paste waits for its own prompt. */
  private feedEditor(): void {
    while (this.editor && this.typedAhead.length > 0) {
      const end = this.typedAhead.findIndex((byte) => byte === 0x0a || byte === 0x0d) + 1 || this.typedAhead.length;
      const keys = this.typedAhead.subarray(0, end);
      this.typedAhead = this.typedAhead.subarray(end);
      this.editor.write(keys);
      if (keys.at(-1) === 0x0a || keys.at(-1) === 0x0d) return;
    }
  }

  private listen(isOn: boolean): void {
    if (this.hasEnded) return;
    process.stdin.setRawMode(isOn);
    if (isOn) process.stdin.resume();
    else process.stdin.pause();
  }

  readLine(prompt: string): Promise<string | undefined> {
    if (this.hasEnded) return Promise.resolve(undefined);
    const input = new PassThrough();
    const editor = createInterface({
      input,
      output: process.stdout,
      terminal: true,
      prompt,
      history: this.history,
      historySize: HISTORY_SIZE,
    });
    return new Promise((resolve) => {
      let line: string | undefined;
      editor.on('history', (history) => (this.history = history));
      editor.on('SIGINT', () => {
        line = undefined;
        editor.write(null, { ctrl: true, name: 'e' });
        editor.write(null, { ctrl: true, name: 'u' });
        writeFully(1, 'Quit\n');
        editor.prompt();
      });
      editor.once('line', (text) => {
        line = text;
        editor.close();
      });
      editor.once('close', () => {
        this.editor = undefined;
        this.listen(false);
        resolve(line);
      });
      this.listen(true);
      editor.prompt();
      this.editor = input;
      this.feedEditor();
    });
  }

  createIo(): ProgramIo {
    const io = terminalIo((bytes) => writeFully(isatty(1) ? 1 : 2, bytes));
    this.program = io;
    return {
      ...io,
      close: () => {
        this.program = undefined;
        io.close();
      },
    };
  }

  resumed(): void {
    this.isRunning = true;
    this.listen(true);
  }

  stopped(): void {
    this.isRunning = false;
    this.listen(false);
  }

  readonly progress = (title: string): ProgressTask => {
    const show = (text: string): void => {
      if (isatty(2)) writeFully(2, CLEAR_LINE + escapeControls(text));
    };
    show(`${title}…`);
    return {
      update: (done, total) => show(`${title}… ${total ? `${Math.floor((100 * done) / total)}%` : `${done >> 10} kB`}`),
      end: () => show(''),
    };
  };

  close(): void {
    this.listen(false);
  }
}
