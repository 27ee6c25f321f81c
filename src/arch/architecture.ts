// A CPU is a table of facts: its registers, traps, calling convention and instruction flow. Each has a file that fills
// in `Architecture`, and known.ts picks one for an ELF file. effects/ says what instructions do to registers and
// memory.
import type { CodeMode } from '../elf/code-modes.ts';
import type { Machine } from '../elf/constants.ts';
import { attempt } from '../support/errors.ts';
import { type Memory, PAGE_SIZE } from '../support/memory.ts';
import type { AddressRange } from '../support/ranges.ts';
import type { CallingConvention } from './calling-convention.ts';
import type { DetourWriter } from './detours/detour.ts';

/** Some bits of a register that have a name of their own. */
export interface BitField {
  readonly name: string;
  /** Counting from the least significant bit. */
  readonly offset: number;
  readonly width: number;
}

export interface RegisterInfo {
  readonly name: string;
  /** The DWARF number, or one from `FIRST_PRIVATE_REGISTER` on for a register that DWARF does not number. */
  readonly number: number;
  readonly size: number;
  /** `general`, `float`, `vector`, `system`, or one that a stub has made up. */
  readonly group: string;
  /** For a register that only a stub describes. Otherwise the group tells. */
  readonly holds?: 'bits' | 'float' | 'address';
  readonly fields?: readonly BitField[];
}

/** The size of an x87 register, and of no other. */
export const X87_BYTES = 10;

export const FIRST_PRIVATE_REGISTER = 1000;
/** Registers that only a stub describes are numbered from here. */
export const FIRST_DESCRIBED_REGISTER = 2000;

/** Byte offsets by register number, within a block that the kernel defines. */
export type RegisterLayout = ReadonlyMap<number, number>;

/** A note of a core file, which is also a register set of ptrace. */
export interface RegisterSet {
  readonly noteType: number;
  readonly size: number;
  readonly layout: RegisterLayout;
  /** The start of a larger set, which a CPU may lack and which Lode only reads. */
  readonly isExtension?: boolean;
  /** Registers that have no fixed place, and are worked out from this set and the general one. */
  readonly derived?: ReadonlyMap<number, (bytes: Buffer, general: Buffer) => Buffer | undefined>;
}

/** Where control can go from one instruction. */
export interface Instruction {
  readonly address: bigint;
  readonly length: number;
  readonly flow: 'next' | 'call' | 'jump' | 'branch' | 'return' | 'stop';
  /** Absent where the target is computed. */
  readonly target?: bigint;
  /** Where a computed target is loaded from, when that is a fixed address such as a GOT slot. */
  readonly targetSlot?: bigint;
  /** The fixed address that it reads, writes or takes. */
  readonly memoryOperand?: bigint;
  /** What it adds to an index of words, which may be the address of a table. Only for code that cannot use its own address. */
  readonly tableOffset?: bigint;
  /** How many bytes of arguments a return takes off the stack. */
  readonly popped?: number;
  /** Equal for instructions that do the same to any operands. Absent, like `effect`, where the decoder cannot tell. */
  readonly mnemonic?: number;
  /** `move` only fills a register or a stack slot with a copy, a constant or an address. */
  readonly effect?: 'none' | 'move' | 'work';
}

/** An instruction rewritten to run elsewhere. It ends by jumping back behind the original. */
export interface Relocation {
  readonly code: Buffer;
  /** For each later instruction of `code`, by offset: the address that the original would have reached by then. */
  readonly progress: ReadonlyMap<number, bigint>;
}

export interface MemoryAccess extends AddressRange {
  /** False for a plain store. */
  readonly reads: boolean;
}

export type { CodeMode };

export interface Decoder {
  readonly maxLength: number;
  decode(code: Buffer, address: bigint): Instruction[];
}

/** What running an instruction elsewhere, and telling what it touches, need on top of decoding. */
export interface Rewriter extends Decoder {
  /** The memory that an instruction is about to use. */
  accesses(code: Buffer, address: bigint, register: (name: string) => bigint): MemoryAccess[];
  /** Gives `undefined` for an instruction that cannot run at `to`. */
  relocate(code: Buffer, from: bigint, to: bigint): Relocation | undefined;
}

/** Instructions from a load-exclusive to its store-exclusive, which get nowhere unless they run without a stop. */
export interface ExclusiveSequence extends AddressRange {
  /** Where control can leave it. */
  readonly exits: readonly bigint[];
  /** Whether it can go round until another thread has done something. */
  readonly mayWait: boolean;
}

/** The code that the kernel makes a signal handler return to, and where the interrupted registers are then. */
export interface SignalTrampoline {
  readonly code: Buffer;
  readonly savedRegisters: RegisterLayout;
}

/** The registers that a microcontroller has pushed for an interrupt handler. */
export interface ExceptionFrame {
  /** Addresses by register number. */
  readonly saved: ReadonlyMap<number, bigint>;
  readonly callerSp: bigint;
}

export interface Disassembly {
  /** Each name with what it does. Of options that contradict each other, the last counts. */
  readonly options: Readonly<Record<string, string>>;
  /** Where the options override what the symbols say. */
  modeFor?(options: readonly string[]): 'thumb' | undefined;
  writer(options: readonly string[], mode: CodeMode): Promise<(bytes: Buffer, instruction: Instruction) => string>;
}

/** How stubs present the CPU. */
export interface RemoteFacts {
  /** Matches a target description's `<architecture>`. */
  readonly name: RegExp;
  /** Names and sizes, for a stub that describes none. */
  readonly defaultLayout: readonly (readonly [string, number])[];
  /** Other registers of a stub's that hold this one, each with its offset there. */
  otherNames(name: string): readonly (readonly [string, number])[] | undefined;
  /** How far the pc is past a trap that a stub does not know of. */
  readonly pcAfterTrap: number;
  /** Whether a watchpoint stops before the access is made. */
  readonly watchesStopEarly: boolean;
  /** For the CPU's microcontrollers, which a stub tells by naming `feature` in its description. */
  readonly microcontroller?: {
    readonly feature: string;
    /** The addresses that the architecture sets aside for devices. */
    readonly devices: readonly AddressRange[];
  };
}

export interface Trap {
  readonly code: Buffer;
  /** As the remote protocol has it. */
  readonly kind: number;
}

export interface FrameRecord {
  readonly savedFp: bigint;
  readonly returnAddress: bigint;
  readonly cfa: bigint;
  /** The instruction that points the frame pointer at a record that has just been pushed. */
  readonly setUp: Buffer;
  /** Instructions at which a function has no record on the stack, yet or any more. */
  readonly frameless: readonly Buffer[];
}

/** A CPU, as facts. No code outside this folder asks which CPU it has. */
export interface Architecture {
  readonly name: string;
  readonly machine: Machine;
  /** Tells the CPU's calling conventions apart by an ELF header's flags. */
  readonly fitsFlags?: (flags: number) => boolean;
  readonly wordSize: 4 | 8;
  readonly littleEndian: boolean;
  readonly charIsSigned: boolean;
  readonly longDouble: 'x87' | 'quad' | 'double';
  /** Where `double` and `long long` are aligned to less than their size. */
  readonly scalarAlignment?: number;

  readonly registers: readonly RegisterInfo[];
  /** Other names: for a register's low part, or for it together with its upper half. */
  readonly aliases?: readonly RegisterInfo[];
  /** For each vector register that has one, the register that holds its upper half. */
  readonly upperHalves?: ReadonlyMap<number, number>;
  readonly pc: number;
  readonly sp: number;
  readonly fp: number;
  /** Where a call leaves its return address; absent where it pushes it. */
  readonly linkRegister?: number;
  /** Where a PLT entry expects the address of its caller's GOT. */
  readonly gotRegister?: number;
  /** For a call that only puts the caller's own address in a register: that register. `read` gives bytes of code. */
  readonly ownAddressRegister?: (
    call: Pick<Instruction, 'flow' | 'target'>,
    read: (address: bigint, size: number) => Buffer | undefined,
  ) => number | undefined;
  /** Registers that keep their value across a call unless the unwind rules say otherwise. */
  readonly preserved: ReadonlySet<number>;
  /** The registers of a function's first integer arguments. Any others are on the stack. */
  readonly argumentRegisters: readonly number[];
  readonly calls: CallingConvention;

  /** The CFA minus the stack pointer, at a function's first instruction. */
  readonly entryCfaOffset: bigint;
  /** The CFA minus the caller's stack pointer. */
  readonly callerSpOffset: bigint;
  /** What the frame pointer points at, by offsets from it; absent where the ABI fixes no such record. */
  readonly frameRecord?: FrameRecord;
  readonly signalTrampolines?: readonly SignalTrampoline[];
  /** Recognises the return address of an interrupt handler. */
  readonly exceptionFrame?: (
    pc: bigint,
    register: (number: number) => bigint | undefined,
    load: (address: bigint) => bigint,
  ) => ExceptionFrame | undefined;
  /** Clears what is not address from a return address: a signature, or an instruction-set bit. */
  codeAddress(returnAddress: bigint): bigint;
  /** The register that has the bits of a signature, which can reach lower than `codeAddress` takes them to. */
  readonly signatureMask?: number;
  /** Clears the tag from a pointer, where the CPU ignores one. */
  readonly dataAddress?: (pointer: bigint) => bigint;

  readonly trap: Buffer;
  /** Where the trap depends on the instruction that it replaces. */
  readonly trapOver?: (firstHalfword: number, mode: CodeMode | undefined) => Trap;
  readonly systemCall: Buffer;
  /** Other instructions of that length which call the kernel. It then shows the thread behind a `systemCall`. */
  readonly fastSystemCalls?: readonly Buffer[];
  /** For x86, the first call is slow. */
  decoder(mode: CodeMode): Decoder;
  /** The one that `pc` is at, or is in and may go back to the start of. */
  readonly exclusiveSequence?: (memory: Memory, pc: bigint) => ExclusiveSequence | undefined;
  /** Only for the CPUs that Lode runs programs on itself. */
  readonly rewriter?: () => Rewriter;
  /** Only for a CPU that Lode compiles conditions for. */
  readonly detours?: DetourWriter;
  readonly disassembly: Disassembly;
  readonly remote: RemoteFacts;

  /** The first is the general set, NT_PRSTATUS. */
  readonly registerSets: readonly RegisterSet[];
  readonly threadLocal: ThreadLocalLayout;
}

/** From "ELF Handling For Thread-Local Storage". */
export interface ThreadLocalLayout {
  threadPointer(read: (register: number) => bigint): bigint;
  /** Variant II puts the blocks below the thread pointer; variant I puts them above, after `headerSize` bytes. */
  readonly blocksBelow: boolean;
  readonly headerSize: bigint;
  /** Where the pointer to the dynamic thread vector is, from the thread pointer. */
  readonly vectorOffset: bigint;
}

export function registerNamed(arch: Architecture, name: string): RegisterInfo | undefined {
  const alias = ({ pc: arch.pc, sp: arch.sp, fp: arch.fp } as Record<string, number | undefined>)[name];
  return (
    arch.registers.find((register) => register.name === name) ??
    arch.aliases?.find((register) => register.name === name) ??
    arch.registers.find((register) => register.number === alias)
  );
}

export function registerInfo(arch: Architecture, number: number): RegisterInfo | undefined {
  return arch.registers.find((register) => register.number === number);
}

export function readWord(arch: Architecture, memory: Memory, address: bigint): bigint {
  const bytes = memory.read(address, arch.wordSize);
  if (arch.wordSize === 8) return arch.littleEndian ? bytes.readBigUInt64LE() : bytes.readBigUInt64BE();
  return BigInt(arch.littleEndian ? bytes.readUInt32LE() : bytes.readUInt32BE());
}

/** For an integer or a float that is aligned to less than its size. */
export function reducedAlignment({ scalarAlignment }: Architecture, size: number): { alignment?: number } {
  return scalarAlignment && size > scalarAlignment && size < 16 ? { alignment: scalarAlignment } : {};
}

/** An integer argument, for a thread at a function's first instruction. */
export function entryArgument(
  thread: {
    readonly space: { readonly arch: Architecture };
    readonly memory: Memory;
    register(number: number): bigint;
  },
  index: number,
): bigint {
  const { arch } = thread.space;
  const onStack = index - arch.argumentRegisters.length;
  if (onStack < 0) return thread.register(arch.argumentRegisters[index]);
  return readWord(
    arch,
    thread.memory,
    thread.register(arch.sp) + arch.entryCfaOffset + BigInt(onStack * arch.wordSize),
  );
}

export function hasSystemCall({ systemCall, fastSystemCalls }: Architecture, code: Buffer): boolean {
  return code.includes(systemCall) || (fastSystemCalls?.some((call) => code.includes(call)) ?? false);
}

export function trapFor(arch: Architecture, memory: Memory, address: bigint, mode: CodeMode | undefined): Trap {
  return arch.trapOver?.(memory.read(address, 2).readUInt16LE(), mode) ?? { code: arch.trap, kind: arch.trap.length };
}

/** Enough bytes for the instruction at an address, even where it is the last one mapped. */
export function readInstruction(memory: Memory, address: bigint, { maxLength }: Pick<Decoder, 'maxLength'>): Buffer {
  return (
    attempt(() => memory.read(address, maxLength)) ?? memory.read(address, Number(PAGE_SIZE - (address % PAGE_SIZE)))
  );
}

/** `count` registers named `prefix0`, `prefix1` and so on, with consecutive numbers. */
export function registerBank(
  prefix: string,
  count: number,
  first: number,
  size: number,
  group: RegisterInfo['group'],
): RegisterInfo[] {
  return Array.from({ length: count }, (_, index) => ({
    name: `${prefix}${index}`,
    number: first + index,
    size,
    group,
  }));
}

/** Lays out registers at equal distances. A name that is not a register leaves its slot unused. */
export function slots(
  registers: readonly RegisterInfo[],
  names: readonly string[],
  start: number,
  stride: number,
): [number, number][] {
  return names.flatMap((name, index) => {
    const register = registers.find((candidate) => candidate.name === name);
    return register ? [[register.number, start + index * stride]] : [];
  });
}

export function numbersFrom(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

export const enum NoteType {
  Status = 1,
  FloatRegisters = 2,
  I386Segments = 0x200,
  X86Extended = 0x202,
  ArmVfp = 0x400,
  ArmTls = 0x401,
  ArmSve = 0x405,
  ArmPacMask = 0x406,
  I386Fxsave = 0x46e62b7f,
}
