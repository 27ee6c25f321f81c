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
  [Machine.Aarch64, { number: 'x8', arguments: ['x0', 'x1', 'x2', 'x3'], calls: GENERIC }],
  [Machine.RiscV, { number: 'a7', arguments: ['a0', 'a1', 'a2', 'a3'], calls: GENERIC }],
]);

export function systemCallFacts(arch: Architecture): SystemCallFacts | undefined {
  return FACTS.get(arch.machine);
}
