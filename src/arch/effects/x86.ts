import type * as Iced from 'iced-x86';
import { builtFile, requireLater } from '../../support/installation.ts';
import { type Architecture, registerNamed } from '../architecture.ts';
import { wholeName } from '../x86/instructions.ts';
// prettier-ignore
import {
  type Access, constant, difference, type Effects, type Lifter, load, low, plus, product, register, shifted, sum, type Term, times, UNKNOWN,
} from './effects.ts';

const ADDRESS_BITS = 48;
const ALIGNED_MOVES = /^V?mov(ap[sd]|dqa|nt(dq|p[sd]))/i;
/** Every other SSE instruction without a VEX prefix needs its 16 bytes aligned. */
const UNALIGNED_SSE = /^(Movup[sd]|Movdqu|Lddqu|Pcmp[ei]str|Maskmovdqu)/;

export function loadX86Lifter(arch: Architecture): Lifter {
  const { wordSize } = arch;
  const bits = wordSize * 8;
  const numberOf = (name: string): number => registerNamed(arch, name)!.number;
  const iced = requireLater(builtFile('iced.cjs')) as typeof Iced;
  const { Mnemonic, OpAccess, OpKind, Register, RegisterExt, MemorySizeExt } = iced;
  const [RAX, RBP, RSP] = [numberOf('eax'), arch.fp, arch.sp];
  const WRITING = [OpAccess.Write, OpAccess.CondWrite, OpAccess.ReadWrite, OpAccess.ReadCondWrite];
  const HIGH_BYTES = [Register.AH, Register.BH, Register.CH, Register.DH];

  const wholeOf = (part: Iced.Register): number => numberOf(wholeName(iced, wordSize, part));

  function registerTerm(part: Iced.Register): Term {
    if (part === Register.None) return constant(0);
    if (!RegisterExt.isGPR(part) || HIGH_BYTES.includes(part)) return UNKNOWN;
    const size = RegisterExt.size(part);
    return size === wordSize ? register(wholeOf(part)) : low(register(wholeOf(part)), size, false);
  }

  function addressTerm(base: Iced.Register, index: Iced.Register, scale: number, displacement: bigint): Term {
    // iced has already added the instruction's own address to a relative displacement.
    const start = base === Register.RIP ? constant(0) : registerTerm(base);
    return plus(sum(start, times(registerTerm(index), BigInt(scale))), BigInt.asIntN(bits, displacement));
  }

  function inSegment(segment: Iced.Register, address: Term): Term {
    if (segment !== Register.FS && segment !== Register.GS) return address;
    return sum(register(numberOf(segment === Register.FS ? 'fs_base' : 'gs_base')), address);
  }

  const offsetTerm = (raw: Iced.Instruction): Term =>
    addressTerm(raw.memoryBase, raw.memoryIndex, raw.memoryIndexScale, raw.memoryDisplacement);

  const operandSize = (raw: Iced.Instruction, index: number): number =>
    raw.opKind(index) === OpKind.Register
      ? RegisterExt.size(raw.opRegister(index))
      : MemorySizeExt.size(raw.memorySize);

  function operand(raw: Iced.Instruction, index: number): Term {
    const kind = raw.opKind(index);
    if (kind === OpKind.Register) return registerTerm(raw.opRegister(index));
    if (kind === OpKind.Memory) return load(inSegment(raw.memorySegment, offsetTerm(raw)), operandSize(raw, index));
    const isImmediate = kind >= OpKind.Immediate8 && kind <= OpKind.Immediate32to64;
    return isImmediate ? constant(BigInt.asIntN(bits, raw.immediate(index))) : UNKNOWN;
  }

  /** What the first operand becomes. */
  function outcome(raw: Iced.Instruction): Term {
    const at = (index: number): Term => operand(raw, index);
    const immediate = (index: number): bigint | undefined => {
      const term = index < raw.opCount ? at(index) : UNKNOWN;
      return term.kind === 'constant' ? term.value : undefined;
    };
    switch (raw.mnemonic) {
      case Mnemonic.Mov:
      case Mnemonic.Movzx:
        return at(1);
      case Mnemonic.Movsx:
      case Mnemonic.Movsxd:
        return low(at(1), operandSize(raw, 1), true);
      case Mnemonic.Lea:
        return offsetTerm(raw);
      case Mnemonic.Add:
        return sum(at(0), at(1));
      case Mnemonic.Sub:
        return difference(at(0), at(1));
      case Mnemonic.Inc:
        return plus(at(0), 1);
      case Mnemonic.Dec:
        return plus(at(0), -1);
      case Mnemonic.Neg:
        return times(at(0), -1n);
      case Mnemonic.Shl:
      case Mnemonic.Sal:
        return immediate(1) === undefined ? UNKNOWN : shifted(at(0), Number(immediate(1)! & BigInt(bits - 1)));
      case Mnemonic.Imul:
        return raw.opCount === 1 ? UNKNOWN : product(at(1), at(raw.opCount === 3 ? 2 : 0));
      case Mnemonic.Xor:
        return raw.op1Kind === OpKind.Register && raw.op0Register === raw.op1Register ? constant(0) : UNKNOWN;
      case Mnemonic.Pop:
        return load(register(RSP), wordSize);
      default:
        return UNKNOWN;
    }
  }

  function knownResults(raw: Iced.Instruction): [number, Term][] {
    if (raw.mnemonic === Mnemonic.Cdqe) return [[RAX, low(register(RAX), 4, true)]];
    if (raw.mnemonic === Mnemonic.Leave)
      return [
        [RSP, plus(register(RBP), wordSize)],
        [RBP, load(register(RBP), wordSize)],
      ];
    const results: [number, Term][] = [];
    if (raw.stackPointerIncrement !== 0) results.push([RSP, plus(register(RSP), raw.stackPointerIncrement)]);
    const target = raw.opCount > 0 && raw.op0Kind === OpKind.Register ? raw.op0Register : Register.None;
    // Writing 32 bits clears the rest; writing fewer keeps it.
    const result = RegisterExt.isGPR64(target) || RegisterExt.isGPR32(target) ? outcome(raw) : UNKNOWN;
    if (result !== UNKNOWN)
      results.push([wholeOf(target), RegisterExt.size(target) === wordSize ? result : low(result, 4, false)]);
    return results;
  }

  function storedBy(raw: Iced.Instruction): Term {
    if (raw.mnemonic === Mnemonic.Push) return operand(raw, 0);
    return raw.flowControl === iced.FlowControl.Next ? outcome(raw) : constant(raw.nextIP);
  }

  function accessOf(raw: Iced.Instruction, memory: Iced.UsedMemory): Access {
    // iced gives no size for one turn of a repeating string instruction.
    const size = MemorySizeExt.size(memory.memorySize) || MemorySizeExt.size(raw.memorySize) || 1;
    const name = Mnemonic[raw.mnemonic];
    const isSse = size === 16 && raw.encoding === iced.EncodingKind.Legacy && !UNALIGNED_SSE.test(name);
    const isWrite = WRITING.includes(memory.access);
    return {
      kind: isWrite ? 'write' : 'read',
      address: inSegment(memory.segment, addressTerm(memory.base, memory.index, memory.scale, memory.displacement)),
      size,
      isMasked: raw.hasOpMask || name.toLowerCase().includes('maskmov'),
      stored: isWrite ? storedBy(raw) : undefined,
      alignment: isSse || ALIGNED_MOVES.test(name) ? size : undefined,
    };
  }

  function specialFacts(raw: Iced.Instruction): Partial<Effects> {
    switch (raw.mnemonic) {
      case Mnemonic.Div:
      case Mnemonic.Idiv: {
        const size = operandSize(raw, 0);
        return { division: { divisor: operand(raw, 0), dividend: register(RAX), size } };
      }
      case Mnemonic.Call:
      case Mnemonic.Jmp:
        return raw.op0Kind === OpKind.NearBranch64 || raw.op0Kind === OpKind.NearBranch32
          ? {}
          : { destination: operand(raw, 0) };
      case Mnemonic.Ret:
        return { destination: load(register(RSP), wordSize), role: 'return' };
      case Mnemonic.Ud0:
      case Mnemonic.Ud1:
      case Mnemonic.Ud2:
        return { role: 'trap' };
      case Mnemonic.Nop:
      case Mnemonic.Int3:
        return { role: 'padding' };
      default:
        return raw.isPrivileged ? { role: 'privileged' } : { isOpaque: raw.isInvalid };
    }
  }

  const factory = new iced.InstructionInfoFactory();
  return {
    resultRegister: RAX,
    isCanonical:
      wordSize === 8 ? (address) => BigInt.asUintN(64, BigInt.asIntN(ADDRESS_BITS, address)) === address : undefined,
    lift(code, { address }) {
      const decoder = new iced.Decoder(bits, code, iced.DecoderOptions.None);
      decoder.ip = address;
      const raw = decoder.decode();
      const info = factory.info(raw);
      const [registers, memories] = [
        info.usedRegisters() as Iced.UsedRegister[],
        info.usedMemory() as Iced.UsedMemory[],
      ];
      const written = registers
        .filter((used) => WRITING.includes(used.access) && RegisterExt.isGPR(used.register))
        .map((used) => wholeOf(used.register));
      // The kernel's result is no part of the instruction.
      if ([Mnemonic.Syscall, Mnemonic.Sysenter, Mnemonic.Int].includes(raw.mnemonic)) written.push(RAX);
      const effects = {
        results: new Map([...written.map((number): [number, Term] => [number, UNKNOWN]), ...knownResults(raw)]),
        accesses: memories.map((memory) => accessOf(raw, memory)),
        ...specialFacts(raw),
      };
      for (const each of [...registers, ...memories, info, raw, decoder]) each.free();
      return effects;
    },
  };
}
