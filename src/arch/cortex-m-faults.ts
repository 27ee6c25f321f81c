// The fault status registers of a Cortex-M (ARMv7-M Architecture Reference Manual, B3.2.15 to B3.2.18).
import { Machine } from '../elf/constants.ts';
import { type Architecture, registerNamed } from './architecture.ts';

/** CFSR, followed by HFSR, DFSR, MMFAR and BFAR. */
export const FAULT_STATUS = { address: 0xe000ed28n, size: 20 };

const EXCEPTION_NUMBER = 0x1ffn;
const FAULTS: Readonly<Record<number, string | undefined>> = {
  3: 'HardFault',
  4: 'MemManage fault',
  5: 'BusFault',
  6: 'UsageFault',
  7: 'SecureFault',
};

export interface FaultReason {
  /** The manual's name for the bit. */
  readonly bit: string;
  readonly meaning: string;
  /** What the interrupted instruction did, where the bit says that it is to blame. */
  readonly blames?: 'access' | 'fetch' | 'division' | 'instruction';
  readonly address?: bigint;
}

const [MMARVALID, BFARVALID] = [1 << 7, 1 << 15];
// prettier-ignore
const CONFIGURABLE: readonly (readonly [position: number, bit: string, meaning: string, blames?: FaultReason['blames']])[] = [
  [0, 'IACCVIOL', 'an instruction was fetched from memory that may not be executed', 'fetch'],
  [1, 'DACCVIOL', 'the MPU forbids a data access', 'access'],
  [3, 'MUNSTKERR', 'the MPU forbade unstacking on the return from an exception'],
  [4, 'MSTKERR', 'the MPU forbade stacking for an exception'],
  [5, 'MLSPERR', 'the MPU forbade saving the floating-point registers'],
  [8, 'IBUSERR', 'a bus error on an instruction fetch', 'fetch'],
  [9, 'PRECISERR', 'a bus error on a data access', 'access'],
  [10, 'IMPRECISERR', 'a bus error on an earlier write, whose instruction is not known'],
  [11, 'UNSTKERR', 'a bus error while unstacking on the return from an exception'],
  [12, 'STKERR', 'a bus error while stacking for an exception'],
  [13, 'LSPERR', 'a bus error while saving the floating-point registers'],
  [16, 'UNDEFINSTR', 'an undefined instruction', 'instruction'],
  [17, 'INVSTATE', 'an invalid state, as after a jump to an address without the Thumb bit', 'fetch'],
  [18, 'INVPC', 'an invalid value for the return from an exception'],
  [19, 'NOCP', 'a coprocessor, such as the FPU, is absent or turned off'],
  [20, 'STKOF', 'the stack pointer passed its limit'],
  [24, 'UNALIGNED', 'an unaligned access', 'access'],
  [25, 'DIVBYZERO', 'division by zero', 'division'],
];
const HARD = [
  [1, 'VECTTBL', 'a bus error while reading the vector table'],
  [31, 'DEBUGEVT', 'a breakpoint instruction ran while debugging was off'],
] as const;

/** The fault whose handler is running. On an A-profile CPU these bits hold a mode, which is never one of the numbers. */
export function activeFault(arch: Architecture, read: (register: number) => bigint | undefined): string | undefined {
  const status = arch.machine === Machine.Arm ? read(registerNamed(arch, 'xpsr')!.number) : undefined;
  return status === undefined ? undefined : FAULTS[Number(status & EXCEPTION_NUMBER)];
}

export function decodeFaultStatus(bytes: Buffer): FaultReason[] {
  const [configurable, hard, , memoryAddress, busAddress] = [0, 4, 8, 12, 16].map((at) => bytes.readUInt32LE(at));
  const addressFor = (bit: string): bigint | undefined => {
    if (bit === 'DACCVIOL' && configurable & MMARVALID) return BigInt(memoryAddress);
    return bit === 'PRECISERR' && configurable & BFARVALID ? BigInt(busAddress) : undefined;
  };
  return [
    ...CONFIGURABLE.filter(([position]) => (configurable >>> position) & 1).map(([, bit, meaning, blames]) => ({
      bit,
      meaning,
      blames,
      address: addressFor(bit),
    })),
    ...HARD.filter(([position]) => (hard >>> position) & 1).map(([, bit, meaning]) => ({ bit, meaning })),
  ];
}
