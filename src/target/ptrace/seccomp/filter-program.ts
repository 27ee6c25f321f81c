// Classic BPF, as far as seccomp allows it (seccomp_check_filter in Linux's kernel/seccomp.c).
import type { SystemCall } from '../cpus/kernel-abi.ts';

const INSTRUCTION_BYTES = 8;
/** `struct seccomp_data`. */
const [DATA_BYTES, ARCH_OFFSET, PC_OFFSET, ARGS_OFFSET] = [64, 4, 8, 16];

const enum Class {
  Load,
  LoadIndex,
  Store,
  StoreIndex,
  Arithmetic,
  Jump,
  Return,
  Move,
}

const enum Mode {
  Constant = 0x00,
  Data = 0x20,
  Scratch = 0x60,
  Length = 0x80,
}

const [USES_INDEX, RETURNS_ACCUMULATOR, TO_ACCUMULATOR] = [0x08, 0x10, 0x80];
const [DIVIDE, ALWAYS] = [3, 0];

/** By the operation's number. */
const ARITHMETIC: readonly ((a: number, b: number) => number)[] = [
  (a, b): number => a + b,
  (a, b): number => a - b,
  Math.imul,
  (a, b): number => a / b,
  (a, b): number => a | b,
  (a, b): number => a & b,
  (a, b): number => a << b,
  (a, b): number => a >>> b,
  (a): number => -a,
  (a, b): number => a % b,
  (a, b): number => a ^ b,
];
const TESTS: readonly ((a: number, b: number) => boolean)[] = [
  (): boolean => true,
  (a, b): boolean => a === b,
  (a, b): boolean => a > b,
  (a, b): boolean => a >= b,
  (a, b): boolean => (a & b) !== 0,
];

function dataOf({ number, args }: SystemCall, pc: bigint, auditArch: number): Buffer {
  const data = Buffer.alloc(DATA_BYTES);
  data.writeInt32LE(number);
  data.writeUInt32LE(auditArch, ARCH_OFFSET);
  data.writeBigUInt64LE(BigInt.asUintN(64, pc), PC_OFFSET);
  args.forEach((argument, index) => data.writeBigUInt64LE(BigInt.asUintN(64, argument), ARGS_OFFSET + 8 * index));
  return data;
}

/** What a filter returns for a call that ends at `pc`. The kernel has checked that it stays in bounds, and ends. */
export function runFilter(program: Buffer, call: SystemCall, pc: bigint, auditArch: number): number {
  const data = dataOf(call, pc, auditArch);
  const scratch: number[] = [];
  const load = (mode: Mode, constant: number): number => {
    if (mode === Mode.Data) return data.readUInt32LE(constant);
    if (mode === Mode.Scratch) return scratch[constant];
    return mode === Mode.Length ? DATA_BYTES : constant;
  };
  for (let [at, accumulator, index] = [0, 0, 0]; ; at += INSTRUCTION_BYTES) {
    const [code, constant] = [program.readUInt16LE(at), program.readUInt32LE(at + 4)];
    const [kind, operation]: [Class, number] = [code & 7, code >> 4];
    const operand = code & USES_INDEX ? index : constant;
    switch (kind) {
      case Class.Load:
        accumulator = load(code & 0xe0, constant);
        break;
      case Class.LoadIndex:
        index = load(code & 0xe0, constant);
        break;
      case Class.Store:
      case Class.StoreIndex:
        scratch[constant] = kind === Class.Store ? accumulator : index;
        break;
      case Class.Arithmetic:
        if (operation === DIVIDE && operand === 0) return 0;
        accumulator = ARITHMETIC[operation](accumulator, operand) >>> 0;
        break;
      case Class.Jump:
        at +=
          INSTRUCTION_BYTES *
          (operation === ALWAYS ? constant : program[at + (TESTS[operation](accumulator, operand) ? 2 : 3)]);
        break;
      case Class.Return:
        return code & RETURNS_ACCUMULATOR ? accumulator : constant;
      case Class.Move:
        if (code & TO_ACCUMULATOR) accumulator = index;
        else index = accumulator;
    }
  }
}
