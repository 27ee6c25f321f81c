// The breakpoint and watchpoint registers (Arm ARM, D2.9 and D2.10), as ptrace's `struct user_hwdebug_state`.
import { withoutTag } from '../../../arch/effects/aarch64.ts';
import { alignDown } from '../../../support/ranges.ts';
import { Request, system } from '../system-calls.ts';
import type { DebugRegisters, Slot } from '../watching/debug-registers.ts';

const [NT_ARM_HW_BREAK, NT_ARM_HW_WATCH] = [0x402, 0x403];
const [HEADER_BYTES, SLOT_BYTES, MOST_SLOTS] = [8, 16, 16];
const DOUBLEWORD = 8n;
const ENABLED_FOR_PROGRAMS = 0b101;
/** A watch on reads must see writes too, to know the value that is read. */
const KINDS = { execute: 0, write: 2, read: 3, access: 3 };
/** A breakpoint covers a whole instruction. */
const INSTRUCTION_MASK = 0b1111;

/** A watchpoint's register takes any run of bytes within one doubleword. How many there are, `arm` finds out. */
function fit(watches: readonly Slot[]): Slot[] | undefined {
  const slots: Slot[] = [];
  for (const { start, end, access } of watches) {
    for (let at = start; at < end; at = slots[slots.length - 1].end) {
      const limit = alignDown(at, DOUBLEWORD) + DOUBLEWORD;
      if (slots.push({ start: at, end: end < limit ? end : limit, access }) > 2 * MOST_SLOTS) return undefined;
    }
  }
  return slots;
}

function armSet(thread: number, set: number, slots: readonly Slot[]): boolean {
  const state = Buffer.alloc(HEADER_BYTES + MOST_SLOTS * SLOT_BYTES);
  if (system().ptrace(Request.GetRegisterSet, thread, set, state) < 0) return slots.length === 0;
  if (slots.length > state[0]) return false;
  const offsetOf = (index: number): number => HEADER_BYTES + index * SLOT_BYTES;
  // The kernel sets a register aside for each that is written, so no more are than have to be.
  const write = (count: number): boolean =>
    count === 0 || system().ptrace(Request.SetRegisterSet, thread, set, state.subarray(0, offsetOf(count))) >= 0;
  const known = Array.from({ length: state[0] }, (_, index) => state.readBigUInt64LE(offsetOf(index)));
  // The kernel checks a new address against the old control word.
  state.fill(0);
  if (!write(known.findLastIndex((address) => address !== 0n) + 1)) return false;
  slots.forEach(({ start, end, access }, index) => {
    const base = access === 'execute' ? start : alignDown(start, DOUBLEWORD);
    const bytes = access === 'execute' ? INSTRUCTION_MASK : ((1 << Number(end - start)) - 1) << Number(start - base);
    state.writeBigUInt64LE(base, offsetOf(index));
    state.writeUInt32LE((bytes << 5) | (KINDS[access] << 3) | ENABLED_FOR_PROGRAMS, offsetOf(index) + 8);
  });
  return write(slots.length);
}

function arm(thread: number, slots: readonly Slot[]): boolean {
  const code = slots.filter(({ access }) => access === 'execute');
  const data = slots.filter(({ access }) => access !== 'execute');
  return armSet(thread, NT_ARM_HW_BREAK, code) && armSet(thread, NT_ARM_HW_WATCH, data);
}

export const aarch64DebugRegisters: DebugRegisters = {
  stopsEarly: true,
  fit,
  arm,
  // The address is any that the instruction touches, which may lie outside what is watched.
  takeFired(thread, slots) {
    const address = withoutTag(thread.faultAddress());
    const distance = ({ start, end }: Slot): number => Math.max(Number(start - address), Number(address - end) + 1, 0);
    const data = slots.filter(({ access }) => access !== 'execute');
    return data.filter((slot) => distance(slot) === Math.min(...data.map(distance)));
  },
  takeBreakpoint: (thread) => thread.faultAddress() === thread.word('pc'),
};
