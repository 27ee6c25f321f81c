import { createInterface, type Interface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { isatty } from 'node:tty';
import type { Completions } from '../commands/completion.ts';
import { addLookout, onceLoopTurns } from '../support/interruption/interruption.ts';
import { watchdog } from '../support/interruption/watchdog.ts';
import type { ProgressTask } from '../support/progress.ts';
import { escapeControls } from '../support/text.ts';
import { type ProgramIo, type TerminalIo, terminalIo } from '../target/ptrace/program-io.ts';
import type { Console } from './console.ts';
import { appendHistory, HISTORY_SIZE, readHistory, ReverseSearch } from './history.ts';
import { writeFully } from './standard-streams.ts';

const [CTRL_C, TAB, SPACE] = [0x03, 0x09, 0x20];
const CLEAR_LINE = '\r\x1b[K';
const BAR_WIDTH = 30;
const TERMINAL_QUEUE_BYTES = 4096;

/** A real terminal: line editing at the prompt, and the program's own keyboard and screen while it runs. */
export class TerminalConsole implements Console {
  readonly isInteractive = true;
  private history = readHistory();
  private search: ReverseSearch | undefined;
  private lineEditor: Interface | undefined;
  private program: TerminalIo | undefined;
  /** Keys that were typed ahead of the prompt that they are for. */
  private typedAhead = Buffer.alloc(0);
  private editor: PassThrough | undefined;
  private isRunning = false;
  private hasEnded = false;

  constructor(
    private readonly interrupt: () => void,
    private readonly complete: (line: string) => Completions,
  ) {
    process.stdin.on('data', (bytes: Buffer) => this.route(bytes));
    const end = (): void => {
      this.hasEnded = true;
      this.editor?.end();
    };
    // A terminal that has been closed refuses reads, writes and changes of mode.
    process.stdin.on('end', end).on('error', end);
    process.stdout.on('error', end);
    process.stdin.pause();
    process.on('SIGWINCH', () => this.program?.resize());
    addLookout(() => this.lookForCtrlC());
  }

  /** In raw mode Ctrl-C is a key like any other, and no signal. */
  private lookForCtrlC(): boolean {
    if (!process.stdin.isRaw) return false;
    const room = Buffer.allocUnsafe(TERMINAL_QUEUE_BYTES);
    const keys = room.subarray(0, Math.max(watchdog()?.takeWaiting(0, room) ?? 0, 0));
    const isInterrupt = keys.includes(CTRL_C);
    if (keys.length > 0) onceLoopTurns(() => (isInterrupt && !this.editor ? this.interrupt() : this.route(keys)));
    return isInterrupt;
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
      if (this.search || this.typedAhead[0] === ReverseSearch.KEY) {
        this.searchWithNextKey();
        continue;
      }
      const searchAt = this.typedAhead.indexOf(ReverseSearch.KEY);
      const lineEnd = this.typedAhead.findIndex((byte) => byte === 0x0a || byte === 0x0d) + 1 || this.typedAhead.length;
      const end = searchAt < 0 ? lineEnd : Math.min(searchAt, lineEnd);
      const keys = this.typedAhead.subarray(0, end);
      this.typedAhead = this.typedAhead.subarray(end);
      // Node puts text that comes in one piece at the line's end, wherever the cursor is. A pasted tab completes nothing.
      keys.forEach((byte, at) => this.editor?.write(Buffer.of(byte === TAB && at < keys.length - 1 ? SPACE : byte)));
      if (keys.at(-1) === 0x0a || keys.at(-1) === 0x0d) return;
    }
  }

  private searchWithNextKey(): void {
    const [key] = this.typedAhead.toString('utf8', 0, 4);
    const isFirst = !this.search;
    const search = (this.search ??= new ReverseSearch(this.history));
    const outcome = isFirst ? 'searching' : search.press(key);
    if (outcome !== 'accepted')
      this.typedAhead = this.typedAhead.subarray(key === '\ufffd' ? 1 : Buffer.byteLength(key));
    if (outcome === 'searching') return writeFully(1, CLEAR_LINE + escapeControls(search.display));
    this.search = undefined;
    if (outcome === 'accepted') this.replaceLine(search.match);
    this.lineEditor?.prompt(true);
  }

  private replaceLine(text: string): void {
    this.lineEditor?.write(null, { ctrl: true, name: 'e' });
    this.lineEditor?.write(null, { ctrl: true, name: 'u' });
    this.lineEditor?.write(text);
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
      completer: (line: string) => {
        const { start, candidates } = this.complete(line);
        return [candidates.map(escapeControls), line.slice(start)];
      },
    });
    this.lineEditor = editor;
    return new Promise((resolve) => {
      let line: string | undefined;
      editor.on('history', (history) => (this.history = history));
      editor.on('SIGINT', () => {
        line = undefined;
        this.replaceLine('');
        writeFully(1, 'Quit\n');
        editor.prompt();
      });
      editor.once('line', (text) => {
        line = text;
        if (text.trim() !== '') appendHistory(text);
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
    const io = terminalIo((bytes) => writeFully(isatty(1) ? 1 : 2, bytes), { descriptor: 0, replacesAll: false });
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
    let shown: string | undefined;
    const show = (text: string): void => {
      if (isatty(2) && text !== shown) writeFully(2, CLEAR_LINE + escapeControls(text));
      shown = text;
    };
    show(`${title}…`);
    return {
      update: (done, total) =>
        show(
          total
            ? `${title} [${'#'.repeat(Math.min((BAR_WIDTH * done) / total, BAR_WIDTH)).padEnd(BAR_WIDTH)}] ${Math.floor((100 * done) / total)}%`
            : `${title}… ${done >> 10} kB`,
        ),
      end: () => show(''),
    };
  };

  close(): void {
    this.listen(false);
  }
}
