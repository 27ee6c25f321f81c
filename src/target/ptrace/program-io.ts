import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import type * as Net from 'node:net';
import type * as Tty from 'node:tty';
import { describeSystemError, LodeError, quietly } from '../../support/errors.ts';
import { requireLater } from '../../support/installation.ts';
import { openPipe } from './launch.ts';
import { inheritedDescriptors } from './plain-start.ts';
import { system, systemError } from './system-calls.ts';

/** The standard streams of one launched program. */
export interface ProgramIo {
  readonly descriptors: readonly [stdin: number, stdout: number, stderr: number];
  readonly terminal?: number;
  /** Lode's further descriptors, for a program that takes Lode's place in a command line. */
  readonly inherited?: readonly number[];
  /** Lets go of the program's ends, once it has its own copies. */
  started(): void;
  /** Passes on whatever has been written so far, so that it is seen before the report of a stop. */
  flush(): void;
  close(): void;
}

export type OutputSink = (bytes: Buffer, stream: 'stdout' | 'stderr') => void;

const READ_BYTES = 65_536;
/** A child that runs free can write for ever. */
const MAX_FLUSH_READS = 64;

/**
 * Reads a descriptor from the event loop, and on demand. The stream has made it non-blocking. It lasts until the last
 * writer has gone, since a child that outlives the program would otherwise die of SIGPIPE.
 */
class Relay {
  constructor(
    private readonly stream: Net.Socket,
    private readonly descriptor: number,
    private readonly sink: (bytes: Buffer) => void,
  ) {
    // A pseudo-terminal reports its end as an error.
    stream
      .on('data', sink)
      .on('error', () => {})
      .unref();
  }

  flush(): void {
    for (let reads = 0; reads < MAX_FLUSH_READS && !this.stream.destroyed; reads++) {
      const bytes = Buffer.allocUnsafe(READ_BYTES);
      // The read fails when there is nothing more for now.
      const count = quietly(() => readSync(this.descriptor, bytes));
      if (!count) return;
      this.sink(bytes.subarray(0, count));
    }
  }
}

/** The program shares Lode's own streams. */
export function inheritedIo(): ProgramIo {
  return { descriptors: [0, 1, 2], inherited: inheritedDescriptors(), started() {}, flush() {}, close() {} };
}

/** The program has no input, and its output goes to `sink`. */
export function capturedIo(sink: OutputSink): ProgramIo {
  const { Socket } = requireLater('node:net') as typeof Net;
  const [out, error] = [openPipe(), openPipe()];
  const descriptors = [openSync('/dev/null', 'r'), out[1], error[1]] as const;
  const relay = (fd: number, stream: 'stdout' | 'stderr'): Relay =>
    new Relay(new Socket({ fd, writable: false }), fd, (bytes) => sink(bytes, stream));
  const relays = [relay(out[0], 'stdout'), relay(error[0], 'stderr')];
  const flush = (): void => relays.forEach((each) => each.flush());
  return {
    descriptors,
    started: () => descriptors.forEach((descriptor) => closeSync(descriptor)),
    flush,
    close: flush,
  };
}

export interface TerminalIo extends ProgramIo {
  /** Passes on what the user typed. */
  type(bytes: Buffer): void;
  /** Gives the program's terminal the size of Lode's. */
  resize(): void;
}

/**
 * The program gets a terminal of its own, with its own modes, which Lode relays. That leaves Lode to see Ctrl-C, and
 * to pause without a signal. `model` is the terminal whose size it takes; unless it `replacesAll`, streams of Lode's that
 * are no terminal are passed on as they are.
 */
export function terminalIo(
  sink: (bytes: Buffer) => void,
  model: { descriptor: number; replacesAll: boolean },
): TerminalIo {
  const { isatty, ReadStream } = requireLater('node:tty') as typeof Tty;
  const [ours, theirs] = system().openTerminal();
  if (ours < 0)
    throw new LodeError(`cannot open a terminal for the program: ${describeSystemError(systemError(ours))}.`);
  const relay = new Relay(new ReadStream(ours), ours, sink);
  const choose = (descriptor: number): number => (model.replacesAll || isatty(descriptor) ? theirs : descriptor);
  const resize = (): void => void system().copyWindowSize(model.descriptor, ours);
  resize();
  return {
    descriptors: [choose(0), choose(1), choose(2)],
    terminal: theirs,
    inherited: model.replacesAll ? [] : inheritedDescriptors(),
    // Lode keeps the program's end open: a terminal that nobody holds would hang up.
    started() {},
    flush: () => relay.flush(),
    close() {
      relay.flush();
      closeSync(theirs);
    },
    resize,
    type(bytes) {
      // The terminal's queue may be full, and a real one drops keys then too.
      quietly(() => writeSync(ours, bytes));
    },
  };
}
