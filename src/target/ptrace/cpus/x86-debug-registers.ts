import { Request, system } from '../system-calls.ts';
import type { DebuggedThread, DebugRegisters, Slot } from '../watching/debug-registers.ts';

// x86's debug registers (Intel SDM volume 3, "Debug Registers"), as fields of the tracer's `struct user`.
const FIRST_REGISTER_OFFSET = 848;
const SLOT_COUNT = 4;
const [STATUS, CONTROL] = [6, 7];
const LENGTH_CODES: ReadonlyMap<bigint, number> = new Map([
  [8n, 2],
  [4n, 3],
  [2n, 1],
  [1n, 0],
]);
const CONDITIONS = { execute: 0, write: 1, read: 3, access: 3 };
/** The flag with which the CPU passes an instruction's breakpoint once. */
const RESUME_FLAG = 0x10000n;

function fit(watches: readonly Slot[], longest: bigint): Slot[] | undefined {
  const slots: Slot[] = [];
  for (const { start, end, access } of watches) {
    for (let at = start; at < end; at = slots[slots.length - 1].end) {
      const length = [...LENGTH_CODES.keys()].find((size) => size <= longest && at % size === 0n && at + size <= end)!;
      if (slots.push({ start: at, end: at + length, access }) > SLOT_COUNT) return undefined;
    }
  }
  return slots;
}

/** The value of DR7 that arms these slots. */
export function debugControl(slots: readonly Slot[]): number {
  const bitsOf = ({ start, end, access }: Slot, index: number): number =>
    (1 << (2 * index)) | ((CONDITIONS[access] | (LENGTH_CODES.get(end - start)! << 2)) << (16 + 4 * index));
  return slots.reduce((control, slot, index) => control | bitsOf(slot, index), 0) >>> 0;
}

function write(thread: number, register: number, value: number): boolean {
  return system().ptrace(Request.PokeUser, thread, FIRST_REGISTER_OFFSET + 8 * register, value) >= 0;
}

function arm(thread: number, slots: readonly Slot[]): boolean {
  return (
    write(thread, CONTROL, 0) &&
    slots.every(({ start }, index) => write(thread, index, Number(start))) &&
    write(thread, CONTROL, debugControl(slots))
  );
}

function takeFired({ id }: DebuggedThread, slots: readonly Slot[]): Slot[] {
  const status = Buffer.alloc(8);
  system().ptrace(Request.PeekUser, id, FIRST_REGISTER_OFFSET + 8 * STATUS, status);
  write(id, STATUS, 0);
  return slots.filter((_, index) => status[0] & (1 << index));
}

function takeBreakpoint(thread: DebuggedThread): boolean {
  const flags = thread.word('eflags');
  if (flags & RESUME_FLAG) thread.setWord('eflags', flags & ~RESUME_FLAG);
  return (flags & RESUME_FLAG) !== 0n;
}

/** `longest` is the size of the largest piece that one register is to watch. */
export function x86DebugRegisters(longest: number): DebugRegisters {
  return { stopsEarly: false, fit: (watches) => fit(watches, BigInt(longest)), arm, takeFired, takeBreakpoint };
}
