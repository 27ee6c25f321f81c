// What machine code shows about a call, where the debug info does not say which convention it follows.
import type * as Iced from 'iced-x86';
import { lazy } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { builtFile, requireLater } from '../../support/installation.ts';
import type { Memory } from '../../support/memory.ts';
import { type Architecture, readInstruction } from '../architecture.ts';
import { I386_NUMBERS } from './i386-numbers.ts';
import { pcThunkRegister } from './pc-thunks.ts';
import { INTEGER_ARGUMENTS, x86_64Calls } from './x86-64-calls.ts';

export interface Code {
  readonly address: bigint;
  readonly bytes: Buffer;
}

/** A register's value plus an offset, or with `isLoaded`, the word that is stored there. */
export interface Operand {
  readonly register: number;
  readonly offset: bigint;
  readonly isLoaded: boolean;
}

/** Registers go by their DWARF numbers. */
export interface CallEvidence {
  /** The registers that code uses before it sets them, as far as its first call or jump. */
  inputs(code: Code): Set<number>;
  /** The registers that a function fills just before it returns, and does not use itself. */
  outputs(func: Code): Set<number>;
  /** Where the direct calls of a function return to. */
  returnAddresses(code: Code, callee: bigint): Iterable<bigint>;
  /** Of the call that returns to an address: its first argument, and the callee if nothing can jump in between. */
  firstArgument(
    caller: Code,
    returnAddress: bigint,
  ): { readonly operand: Operand; readonly callee?: bigint } | undefined;
}

interface Step {
  readonly address: bigint;
  readonly next: bigint;
  readonly flow: 'next' | 'branch' | 'return' | 'away';
  readonly target: bigint | undefined;
  readonly reads: readonly number[];
  readonly writes: readonly number[];
  /** Set where the instruction only copies this into a 64-bit register. */
  readonly source: Operand | undefined;
  readonly isPop: boolean;
}

/** In the order of their encoding: rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi. */
const DWARF_NUMBERS = [0, 2, 1, 3, 7, 6, 4, 5];
const XMM0 = 17;
const [CALL, CALL_LENGTH] = [0xe8, 5];

const iced = lazy(() => requireLater(builtFile('iced.cjs')) as typeof Iced);

function dwarfNumber(register: Iced.Register, bits = 64): number | undefined {
  const { RegisterExt } = iced();
  const index = RegisterExt.number(RegisterExt.fullRegister(register));
  if (RegisterExt.isVectorRegister(register)) return (bits === 64 ? XMM0 : I386_NUMBERS.xmm0) + index;
  if (bits === 32) return RegisterExt.isGPR(register) ? index : undefined;
  return RegisterExt.isGPR(register) ? (DWARF_NUMBERS.at(index) ?? index) : undefined;
}

function sourceOf(raw: Iced.Instruction): Operand | undefined {
  const { Mnemonic, OpKind, Register, RegisterExt } = iced();
  const isCopy = raw.mnemonic === Mnemonic.Mov || raw.mnemonic === Mnemonic.Lea;
  if (!isCopy || raw.op0Kind !== OpKind.Register || !RegisterExt.isGPR64(raw.op0Register)) return undefined;
  const isMemory = raw.op1Kind === OpKind.Memory;
  if (isMemory ? raw.memoryIndex !== Register.None : raw.op1Kind !== OpKind.Register) return undefined;
  const register = dwarfNumber(isMemory ? raw.memoryBase : raw.op1Register);
  const offset = isMemory ? BigInt.asIntN(64, raw.memoryDisplacement) : 0n;
  return register === undefined ? undefined : { register, offset, isLoaded: isMemory && raw.mnemonic === Mnemonic.Mov };
}

function describe(raw: Iced.Instruction, factory: Iced.InstructionInfoFactory, bits: number): Step {
  const { FlowControl, Mnemonic, OpAccess } = iced();
  const [reads, writes]: number[][] = [[], []];
  const info = factory.info(raw);
  // Compilers push any register to align the stack, and `sbb` of a register with itself only spreads the carry.
  const meansItsOperands = raw.mnemonic !== Mnemonic.Push && raw.mnemonic !== Mnemonic.Sbb;
  for (const used of info.usedRegisters() as Iced.UsedRegister[]) {
    const [number, { access }] = [dwarfNumber(used.register, bits), used];
    used.free();
    if (number === undefined) continue;
    // Many vector instructions keep a register's upper part without caring what it is.
    const isRead = access === OpAccess.Read || (access === OpAccess.ReadWrite && number < XMM0);
    if (isRead && meansItsOperands) reads.push(number);
    if (access !== OpAccess.Read && access !== OpAccess.CondRead) writes.push(number);
  }
  info.free();
  const flows: Partial<Record<Iced.FlowControl, Step['flow']>> = {
    [FlowControl.Next]: 'next',
    [FlowControl.ConditionalBranch]: 'branch',
    [FlowControl.Return]: 'return',
  };
  return {
    address: raw.ip,
    next: raw.nextIP,
    flow: flows[raw.flowControl] ?? 'away',
    target: raw.nearBranchTarget || undefined,
    reads,
    writes,
    source: sourceOf(raw),
    isPop: raw.mnemonic === Mnemonic.Pop,
  };
}

function* steps({ address, bytes }: Code, bits = 64): Generator<Step> {
  const { Decoder, DecoderOptions, Instruction, InstructionInfoFactory } = iced();
  const [decoder, raw, factory] = [
    new Decoder(bits, bytes, DecoderOptions.None),
    new Instruction(),
    new InstructionInfoFactory(),
  ];
  decoder.ip = address;
  try {
    while (decoder.canDecode) {
      decoder.decodeOut(raw);
      yield describe(raw, factory, bits);
    }
  } finally {
    for (const each of [decoder, raw, factory]) each.free();
  }
}

const X86_64: CallEvidence = {
  inputs(code) {
    const [inputs, known] = [new Set<number>(), new Set<number>()];
    for (const { flow, reads, writes } of steps(code)) {
      for (const register of reads) if (!known.has(register)) inputs.add(register);
      for (const register of writes) known.add(register);
      if (flow !== 'next' && flow !== 'branch') break;
    }
    return inputs;
  },

  outputs(func) {
    const [outputs, unused] = [new Set<number>(), new Set<number>()];
    for (const { flow, reads, writes, isPop } of steps(func)) {
      for (const register of [...reads, ...writes]) unused.delete(register);
      // A second result, such as a division's remainder, may just be unwanted.
      if (writes.length === 1 && !isPop) unused.add(writes[0]);
      if (flow === 'return') for (const register of unused) outputs.add(register);
      if (flow !== 'next') unused.clear();
    }
    return outputs;
  },

  *returnAddresses({ address, bytes }, callee) {
    const target = Number(callee - address);
    for (let at = bytes.indexOf(CALL); at >= 0 && at + CALL_LENGTH <= bytes.length; at = bytes.indexOf(CALL, at + 1))
      if (at + CALL_LENGTH + bytes.readInt32LE(at + 1) === target) yield address + BigInt(at + CALL_LENGTH);
  },

  firstArgument(caller, returnAddress) {
    const all = [...steps(caller)];
    const before = all.filter(({ address }) => address < returnAddress);
    const call = before.pop();
    const start = before.findLastIndex(({ flow, writes }) => flow !== 'next' || writes.includes(INTEGER_ARGUMENTS[0]));
    const { source, address } = before[start] ?? {};
    if (!call || !source || before.slice(start + 1).some(({ writes }) => writes.includes(source.register)))
      return undefined;
    const isJoined = all.some(({ target }) => target !== undefined && target > address && target <= call.address);
    return { operand: source, callee: isJoined ? undefined : call.target };
  },
};

const [MAX_FIRST_STEPS, MAX_LENGTH] = [200, 15];

/** What a 32-bit function does first with each register, as far as its first real call or jump. */
export function firstUses(memory: Memory, start: bigint): Map<number, 'read' | 'written'> {
  const uses = new Map<number, 'read' | 'written'>();
  const read = (address: bigint, size: number): Buffer | undefined => attempt(() => memory.read(address, size));
  for (let [address, count] = [start, 0]; count < MAX_FIRST_STEPS; count++) {
    const [{ flow, target, next, reads, writes }] = steps(
      { address, bytes: readInstruction(memory, address, { maxLength: MAX_LENGTH }) },
      32,
    );
    const filled = flow === 'away' ? pcThunkRegister({ flow: 'call', target }, read) : undefined;
    for (const register of reads) if (!uses.has(register)) uses.set(register, 'read');
    for (const register of filled === undefined ? writes : [filled])
      if (!uses.has(register)) uses.set(register, 'written');
    if (flow !== 'next' && flow !== 'branch' && filled === undefined && target !== next) break;
    address = next;
  }
  return uses;
}

export function callEvidenceOf({ calls }: Architecture): CallEvidence | undefined {
  return calls === x86_64Calls ? X86_64 : undefined;
}
