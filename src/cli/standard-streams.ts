import { closeSync, openSync, read, writeSync } from 'node:fs';
import { promisify, TextDecoder } from 'node:util';
import type { Output } from '../commands/command.ts';
import { sleep } from '../support/clock.ts';
import { isTerminal, wantsColour } from '../support/colour.ts';
import type { Diagnostic } from '../support/diagnostics/diagnostics.ts';
import { diagnosticText } from '../support/diagnostics/text.ts';
import { exitUnlessClosing, hasClosers, heedEnding } from '../support/ending.ts';
import { systemCode } from '../support/errors.ts';
import { watchdog } from '../support/interruption/watchdog.ts';
import { escapeControls, wideEncodingOf } from '../support/text.ts';
import { systemError } from '../target/ptrace/system-calls.ts';

// process.stdin and process.stdout are avoided: Node makes a pipe non-blocking when it opens them, and the debugged
// program, which shares that pipe, would then see its own reads and writes fail.

const RETRY_MS = 5;
const WRITE_PATIENCE_MICROSECONDS = 50_000;
const READ_BYTES = 65_536;

/** A reader that has stopped reading must not keep a signal from releasing the program. */
function writeSome(descriptor: number, bytes: Buffer): number {
  const count = hasClosers() ? watchdog()?.writeWithin(descriptor, bytes, WRITE_PATIENCE_MICROSECONDS) : undefined;
  if (count !== undefined && count < 0) throw systemError(count);
  return count ?? writeSync(descriptor, bytes);
}

export function writeFully(descriptor: number, data: string | Buffer): void {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  for (let written = 0; written < bytes.length;) {
    try {
      written += writeSome(descriptor, bytes.subarray(written));
    } catch (error) {
      // The reader has seen enough, as with `| head`, or the terminal is gone.
      if (systemCode(error) === 'EPIPE' || systemCode(error) === 'EIO') return exitUnlessClosing(0);
      if (systemCode(error) !== 'EAGAIN' && systemCode(error) !== 'EINTR') throw error;
      if (heedEnding()) return;
      sleep(RETRY_MS);
    }
  }
}

/** Node aborts, and may dump core, when it exits and cannot restore the modes of a terminal that has been closed. */
export function dropClosedTerminalsOnExit(): void {
  const terminals = [0, 1, 2].filter(isTerminal);
  process.on('exit', () => {
    for (const descriptor of terminals.filter((each) => !isTerminal(each))) {
      closeSync(descriptor);
      // It takes the freed number, which no other file may get.
      openSync('/dev/null', 'r+');
    }
  });
}

/** Lode's own words, and whatever they quote from a file or a program. */
export const standardOutput: Output = {
  write: (text) => writeFully(1, escapeControls(text)),
  error: (text) => writeFully(2, escapeControls(text)),
};

export function printDiagnostic(diagnostic: Diagnostic): void {
  writeFully(2, diagnosticText({ ...diagnostic, rule: undefined }, wantsColour(2)));
}

export function printWarning(message: string): void {
  printDiagnostic({ level: 'warning', message });
}

/** The lines of standard input, in the batches in which they arrive. Nothing is read until it is asked for. */
export async function* inputLines(): AsyncGenerator<string[]> {
  let decoder: TextDecoder | undefined;
  const buffer = Buffer.allocUnsafe(READ_BYTES);
  let [partial, endedInReturn] = ['', false];
  for (;;) {
    const count = await promisify(read)(0, buffer, 0, buffer.length, null).then(
      ({ bytesRead }) => bytesRead,
      (error: unknown) => (systemCode(error) === 'EAGAIN' ? undefined : 0),
    );
    if (count === 0) break;
    if (count === undefined) {
      sleep(RETRY_MS);
      continue;
    }
    const bytes = buffer.subarray(0, count);
    const text = (decoder ??= new TextDecoder(wideEncodingOf(bytes))).decode(bytes, { stream: true });
    // A CRLF can be split across two reads.
    const lines = (partial + (endedInReturn ? text.replace(/^\n/, '') : text)).split(/\r\n?|\n/);
    endedInReturn = text.endsWith('\r');
    partial = lines.pop() ?? '';
    if (lines.length > 0) yield lines;
  }
  if (partial !== '') yield [partial];
}
