import { LodeError } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import type { Instruction, Rewriter } from '../architecture.ts';
import type { Displaced } from './detour.ts';
import { type Assembler, int64, Jump, Label } from './x86-64-assembler.ts';

/** Says that the next instruction stands for the one at `pc`, with `depth` bytes pushed for it already. */
export type MarkCopy = (pc: bigint, depth: number) => void;

const PREFIXES = /^(?:66|67|f0|f2|f3|2e|3e|26|36|64|65)*(?:4.)?/;
/**
 * A thread must be able to leave a stub in a few single steps. That rules out system calls, `pushf` and `popf`, and
 * repeating string instructions.
 */
const UNMOVABLE = /^(0f05|0f34|9c|9d)/;
const STRING_OPERATION = /^(6[c-f]|a[4-7a-f])/;
const REPEATS = /^(..)*f[23]/;
/** `call` through a register or memory is FF /2, and `jmp` is FF /4. */
const [OPERATION_MASK, CALL, JUMP] = [0x38, 0x10, 0x20];

function unmovable({ address }: Instruction): LodeError {
  return new LodeError(`the instruction at ${hex(address)} cannot run elsewhere`);
}

/** Whether the operand that begins at `at` is the stack pointer, or is based on it. r12 is taken for it too. */
function usesStackPointer(bytes: Buffer, at: number): boolean {
  return (bytes[at] & 7) === 4 && (bytes[at] >= 0xc0 ? bytes[at - 2] !== 0x41 : (bytes[at + 1] & 7) === 4);
}

/** The true return address is pushed, so that unwinders and exceptions never meet the stub. */
function copyCall(code: Assembler, call: Instruction, bytes: Buffer, opcodeAt: number, mark: MarkCopy): void {
  const returnAddress = new Label();
  code.emit('ff35', Buffer.alloc(4)); // push [rip + distance]
  returnAddress.uses.push(code.offset);
  mark(call.address, 8);
  if (call.target === undefined) {
    const operand = opcodeAt + 1;
    if ((bytes[operand] & OPERATION_MASK) !== CALL || usesStackPointer(bytes, operand)) throw unmovable(call);
    bytes[operand] ^= CALL ^ JUMP;
    code.emit(call.targetSlot === undefined ? bytes : bytes.subarray(0, -4));
  } else code.emit(Jump.Always);
  const named = call.target ?? call.targetSlot;
  if (named !== undefined) code.distanceTo(named);
  code.place(returnAddress);
  code.emit(int64(call.address + BigInt(call.length)));
}

function copyOne(code: Assembler, instruction: Instruction, bytes: Buffer, rewriter: Rewriter, mark: MarkCopy): void {
  const { flow, target, address, length } = instruction;
  const text = bytes.toString('hex');
  const [prefixes] = PREFIXES.exec(text)!;
  const opcode = text.slice(prefixes.length);
  if (flow === 'stop' || UNMOVABLE.test(opcode) || (STRING_OPERATION.test(opcode) && REPEATS.test(prefixes)))
    throw unmovable(instruction);
  if (flow === 'call') return copyCall(code, instruction, Buffer.from(bytes), prefixes.length / 2, mark);
  if (target === undefined) {
    const moved = rewriter.relocate(bytes, address, code.here);
    if (!moved) throw unmovable(instruction);
    return code.emit(moved.code.subarray(0, length));
  }
  // `loop` and `jrcxz` have no long form.
  const condition = /^(?:7|0f8)(.)/.exec(opcode)?.[1];
  if (flow === 'branch' && condition === undefined) throw unmovable(instruction);
  code.emit(flow === 'branch' ? `0f8${condition}` : Jump.Always);
  code.distanceTo(target);
}

/** Writes instructions that do what the displaced ones did, and then go on behind those. */
export function copyDisplaced(code: Assembler, displaced: Displaced, rewriter: Rewriter, mark: MarkCopy): void {
  const [{ address: start }] = displaced.instructions;
  let offset = 0;
  for (const instruction of displaced.instructions) {
    mark(instruction.address, 0);
    copyOne(code, instruction, displaced.code.subarray(offset, (offset += instruction.length)), rewriter, mark);
  }
  mark(start + BigInt(offset), 0);
  code.emit(Jump.Always);
  code.distanceTo(start + BigInt(offset));
}
