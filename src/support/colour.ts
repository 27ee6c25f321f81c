import { fstatSync } from 'node:fs';
import type * as Tty from 'node:tty';
import { requireLater } from './installation.ts';

const LINUX_NULL_DEVICE = 0x103;
const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35, cyan: 36 };
export type Colour = keyof typeof CODES;

/** `text` must already be safe to show. */
export function paint(colour: Colour, text: string): string {
  return `\x1b[${CODES[colour]}m${text}\x1b[0m`;
}

export function isTerminal(descriptor: number): boolean {
  // The first checks spare loading the terminal modules for a script.
  const stats = fstatSync(descriptor);
  return (
    stats.isCharacterDevice() &&
    stats.rdev !== LINUX_NULL_DEVICE &&
    (requireLater('node:tty') as typeof Tty).isatty(descriptor)
  );
}

export function wantsColour(descriptor: number): boolean {
  return !process.env.NO_COLOR && process.env.TERM !== 'dumb' && isTerminal(descriptor);
}
