import { linuxSignalName, linuxSignalNumber } from '../../signals.ts';
import type { ExitStatus, ThreadId } from '../../target.ts';

/** The protocol's own numbers, from 1, which are the same on every system. */
const PROTOCOL_SIGNALS =
  'HUP INT QUIT ILL TRAP ABRT EMT FPE KILL BUS SEGV SYS PIPE ALRM TERM URG STOP TSTP CONT CHLD TTIN TTOU IO XCPU XFSZ VTALRM PROF WINCH LOST USR1 USR2 PWR POLL'
    .split(' ')
    .map((name) => `SIG${name}`);
/** Real-time signals 33 to 63 start here; 32 and 64 were added after them. */
const [FIRST_REAL_TIME, REAL_TIME_32, REAL_TIME_64] = [45, 77, 78];

export function signalName(number: number, isNative: boolean): string {
  if (isNative) return linuxSignalName(number);
  if (number === REAL_TIME_32 || number === REAL_TIME_64) return number === REAL_TIME_32 ? 'SIG32' : 'SIG64';
  if (number >= FIRST_REAL_TIME && number < FIRST_REAL_TIME + 31) return `SIG${number - FIRST_REAL_TIME + 33}`;
  return PROTOCOL_SIGNALS[number - 1] ?? `SIG#${number}`;
}

export function signalNumber(name: string, isNative: boolean): number {
  if (isNative) return linuxSignalNumber(name);
  return Array.from({ length: 256 }, (_, number) => signalName(number, false)).indexOf(name);
}

export interface RemoteThreadId {
  readonly pid: number | undefined;
  readonly id: ThreadId;
}

export function parseThreadId(text: string | undefined): RemoteThreadId | undefined {
  const [, pid, id] = /^(?:p([\da-f]+)\.)?([\da-f]+)$/i.exec(text ?? '') ?? [];
  return id ? { pid: pid ? parseInt(pid, 16) : undefined, id: parseInt(id, 16) } : undefined;
}

export interface ThreadStopReply {
  readonly kind: 'stopped';
  /** 0 for none. */
  readonly signal: number;
  readonly fields: ReadonlyMap<string, string>;
  /** By the stub's numbers. */
  readonly registers: ReadonlyMap<number, string>;
}

/** Gives `undefined` for a packet that is no stop reply. */
export function parseStopReply(
  packet: string,
  isNative: boolean,
): ThreadStopReply | { readonly kind: 'exited'; readonly status: ExitStatus } | undefined {
  const [, letter, digits, rest] = /^([STWX])([\da-f]{1,2})(.*)$/is.exec(packet) ?? [];
  if (!letter) return undefined;
  const number = parseInt(digits, 16);
  if (letter === 'W') return { kind: 'exited', status: { code: number } };
  if (letter === 'X') return { kind: 'exited', status: { signal: { name: signalName(number, isNative) } } };
  const pairs = rest
    .split(';')
    .map((field): [string, string] => [field.replace(/:.*/s, ''), field.replace(/^[^:]*:?/, '')]);
  const registers = pairs
    .filter(([key]) => /^[\da-f]+$/i.test(key))
    .map(([key, value]): [number, string] => [parseInt(key, 16), value]);
  return { kind: 'stopped', signal: number, fields: new Map(pairs), registers: new Map(registers) };
}
