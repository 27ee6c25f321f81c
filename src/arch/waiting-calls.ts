// Linux's system calls that can block, as each CPU numbers them and passes their arguments.
import { Machine } from '../elf/constants.ts';
import type { Architecture } from './architecture.ts';

export type WaitingCall =
  | 'read'
  | 'write'
  | 'accept'
  | 'connect'
  | 'poll'
  | 'sleep'
  | 'child'
  | 'signal'
  | 'file lock'
  | 'futex'
  /** The kernel's way to go on with a timed call that a stop interrupted. */
  | 'restart';

export interface SystemCallFacts {
  /** Register names. */
  readonly number: string;
  readonly arguments: readonly string[];
  /** Where the kernel keeps the number while the result takes its register. */
  readonly savedNumber?: string;
  readonly calls: Readonly<Record<WaitingCall, readonly number[]>>;
  /** One call for all that is done with sockets. Its first argument says what, and its second points to the rest. */
  readonly socketCall?: { readonly number: number; readonly calls: Partial<SystemCallFacts['calls']> };
}

// prettier-ignore
const GENERIC: SystemCallFacts['calls'] = {
  read: [63, 65, 67, 69, 207, 212, 243], write: [64, 66, 68, 70, 206, 211], accept: [202, 242], connect: [203], poll: [22, 72, 73, 441],
  sleep: [101, 115], child: [95, 260], signal: [133, 137], 'file lock': [32], futex: [98], restart: [128],
};

// prettier-ignore
const FACTS: ReadonlyMap<Machine, SystemCallFacts> = new Map([
  [Machine.X64, {
    number: 'rax', savedNumber: 'orig_rax', arguments: ['rdi', 'rsi', 'rdx', 'r10'],
    calls: {
      read: [0, 17, 19, 45, 47, 295, 299], write: [1, 18, 20, 44, 46, 296], accept: [43, 288], connect: [42], poll: [7, 23, 232, 270, 271, 281, 441],
      sleep: [35, 230], child: [61, 247], signal: [34, 128, 130], 'file lock': [73], futex: [202], restart: [219],
    },
  }],
  [Machine.I386, {
    number: 'eax', savedNumber: 'orig_eax', arguments: ['ebx', 'ecx', 'edx', 'esi'],
    calls: {
      read: [3, 145, 180, 333, 337, 371, 372, 417], write: [4, 146, 181, 334, 369, 370], accept: [364], connect: [362],
      poll: [82, 142, 168, 256, 308, 309, 319, 413, 414, 441], sleep: [162, 267, 407], child: [7, 114, 284], signal: [29, 72, 177, 179, 421],
      'file lock': [143], futex: [240, 422], restart: [0],
    },
    socketCall: { number: 102, calls: { connect: [3], accept: [5, 18], write: [9, 11, 16], read: [10, 12, 17, 19] } },
  }],
  [Machine.Aarch64, { number: 'x8', arguments: ['x0', 'x1', 'x2', 'x3'], calls: GENERIC }],
  [Machine.RiscV, { number: 'a7', arguments: ['a0', 'a1', 'a2', 'a3'], calls: GENERIC }],
]);

export function systemCallFacts(arch: Architecture): SystemCallFacts | undefined {
  return FACTS.get(arch.machine);
}
