import type * as Iced from 'iced-x86';
import { builtFile, requireLater } from '../../support/installation.ts';
import type { Instruction, MemoryAccess, Relocation, Rewriter } from '../architecture.ts';

const JUMP = 0xe9;
const JUMP_LENGTH = 5;
/** The interrupt by which a 32-bit program calls Linux. */
const SYSTEM_CALL = 0x80;

function displacement(bits: number, from: bigint, to: bigint): Buffer | undefined {
  const distance = BigInt.asIntN(bits, to - from);
  if (BigInt.asIntN(32, distance) !== distance) return undefined;
  const bytes = Buffer.alloc(4);
  bytes.writeInt32LE(Number(distance));
  return bytes;
}

/** `body` at `address`, followed by a jump to each of `exits`. */
function withJumps(bits: number, body: Buffer, address: bigint, exits: readonly bigint[]): Relocation | undefined {
  let code = body;
  const progress = new Map<number, bigint>();
  for (const exit of exits) {
    const operand = displacement(bits, address + BigInt(code.length + JUMP_LENGTH), exit);
    if (!operand) return undefined;
    progress.set(code.length, exit);
    code = Buffer.concat([code, Buffer.from([JUMP]), operand]);
  }
  return { code, progress };
}

/** The name of the general register that holds a part such as `al`. */
export function wholeName({ Register, RegisterExt }: typeof Iced, wordSize: number, part: Iced.Register): string {
  return Register[wordSize === 8 ? RegisterExt.fullRegister(part) : RegisterExt.fullRegister32(part)].toLowerCase();
}

export function loadX86Instructions(wordSize: number): Rewriter {
  const iced = requireLater(builtFile('iced.cjs')) as typeof Iced;
  const { FlowControl } = iced;
  const bits = wordSize * 8;
  const stackPointer = wordSize === 8 ? iced.Register.RSP : iced.Register.ESP;

  function withDecoder<T>(code: Buffer, address: bigint, use: (decoder: Iced.Decoder, raw: Iced.Instruction) => T): T {
    const decoder = new iced.Decoder(bits, code, iced.DecoderOptions.None);
    const raw = new iced.Instruction();
    decoder.ip = address;
    try {
      return use(decoder, raw);
    } finally {
      raw.free();
      decoder.free();
    }
  }

  const { Mnemonic, OpKind } = iced;
  // prettier-ignore
  const moves = new Set([
    Mnemonic.Mov, Mnemonic.Movzx, Mnemonic.Movsx, Mnemonic.Movsxd, Mnemonic.Movd, Mnemonic.Movq, Mnemonic.Movss,
    Mnemonic.Movsd, Mnemonic.Movaps, Mnemonic.Movapd, Mnemonic.Movups, Mnemonic.Movupd, Mnemonic.Movdqa, Mnemonic.Movdqu,
  ]);

  function effectOf(raw: Iced.Instruction, mnemonic: Iced.Mnemonic): Instruction['effect'] {
    if (mnemonic === Mnemonic.Nop) return 'none';
    const isOnStack = (): boolean => raw.memoryBase === stackPointer && raw.memoryIndex === iced.Register.None;
    if (mnemonic === Mnemonic.Lea) return raw.isIpRelMemoryOperand || isOnStack() ? 'move' : 'work';
    if (mnemonic === Mnemonic.Xor || mnemonic === Mnemonic.Xorps || mnemonic === Mnemonic.Pxor)
      return raw.op0Kind === OpKind.Register && raw.op0Register === raw.op1Register ? 'move' : 'work';
    // As x86-64 fills a register, i386 pushes an argument.
    if (wordSize === 4 && (mnemonic === Mnemonic.Push || raw.op0Register === stackPointer)) return 'move';
    return moves.has(mnemonic) && (raw.op0Kind === OpKind.Register || isOnStack()) ? 'move' : 'work';
  }

  const isInOwnSegment = ({ memorySegment }: Iced.Instruction): boolean =>
    memorySegment === iced.Register.FS || memorySegment === iced.Register.GS;

  /** 32-bit code has no addresses that count from the instruction, so it gives them whole or from its GOT. */
  function absoluteOperand(raw: Iced.Instruction): Pick<Instruction, 'memoryOperand' | 'tableOffset'> {
    if ((raw.op0Kind !== OpKind.Memory && raw.op1Kind !== OpKind.Memory) || isInOwnSegment(raw)) return {};
    if (raw.memoryIndex !== iced.Register.None)
      return raw.memoryIndexScale === wordSize ? { tableOffset: raw.memoryDisplacement } : {};
    return raw.memoryBase === iced.Register.None ? { memoryOperand: raw.memoryDisplacement } : {};
  }

  function describe(raw: Iced.Instruction): Instruction {
    const { mnemonic } = raw;
    const place = {
      address: raw.ip,
      length: raw.length,
      mnemonic,
      effect: effectOf(raw, mnemonic),
      memoryOperand: raw.isIpRelMemoryOperand ? raw.ipRelMemoryAddress : undefined,
    };
    if (wordSize === 4) Object.assign(place, absoluteOperand(raw));
    const computed = (): { targetSlot?: bigint } =>
      place.memoryOperand === undefined ? {} : { targetSlot: place.memoryOperand };
    switch (raw.flowControl) {
      case FlowControl.Call:
        // iced counts `syscall` as a call. A call of the next instruction only pushes its own address.
        return raw.isCallNear && (wordSize === 8 || raw.nearBranchTarget !== raw.nextIP)
          ? { ...place, flow: 'call', target: raw.nearBranchTarget }
          : { ...place, flow: 'next' };
      case FlowControl.IndirectCall:
        return { ...place, flow: 'call', ...computed() };
      case FlowControl.UnconditionalBranch:
        return { ...place, flow: 'jump', target: raw.nearBranchTarget };
      case FlowControl.IndirectBranch:
        return { ...place, flow: 'jump', ...computed() };
      case FlowControl.ConditionalBranch:
        return { ...place, flow: 'branch', target: raw.nearBranchTarget };
      case FlowControl.Return:
        return { ...place, flow: 'return', popped: raw.opCount > 0 ? raw.immediate16 : 0 };
      case FlowControl.Next:
        return { ...place, flow: 'next' };
      default:
        return { ...place, flow: mnemonic === Mnemonic.Int && raw.immediate8 === SYSTEM_CALL ? 'next' : 'stop' };
    }
  }

  function relocate(code: Buffer, from: bigint, to: bigint): Relocation | undefined {
    return withDecoder(code, from, (decoder, raw) => {
      decoder.decodeOut(raw);
      const { flow, target, length } = describe(raw);
      const next = from + BigInt(length);
      const body = Buffer.from(code.subarray(0, length));
      if (flow === 'stop') return undefined;
      if (flow === 'jump' && target !== undefined) return withJumps(bits, Buffer.alloc(0), to, [target]);
      // A call must leave its true return address, and a shadow stack would catch any imitation.
      if (flow === 'call' || raw.isCallNear) return undefined;

      const offsets = decoder.getConstantOffsets(raw);
      const { displacementOffset, immediateOffset, immediateSize } = offsets;
      offsets.free();
      if (target !== undefined) {
        // The branch now skips the first of two jumps.
        body.writeIntLE(JUMP_LENGTH, immediateOffset, immediateSize);
        return withJumps(bits, body, to, [next, target]);
      }
      if (raw.isIpRelMemoryOperand) {
        const operand = displacement(bits, to + BigInt(length), raw.ipRelMemoryAddress);
        if (!operand) return undefined;
        operand.copy(body, displacementOffset);
      }
      return withJumps(bits, body, to, [next]);
    });
  }

  function decode(code: Buffer, address: bigint): Instruction[] {
    return withDecoder(code, address, (decoder, raw) => {
      const instructions: Instruction[] = [];
      while (decoder.canDecode) {
        decoder.decodeOut(raw);
        instructions.push(describe(raw));
      }
      return instructions;
    });
  }

  function accesses(code: Buffer, address: bigint, read: (name: string) => bigint): MemoryAccess[] {
    const { OpAccess, Register, RegisterExt, MemorySizeExt } = iced;
    const valueOf = (register: Iced.Register): bigint =>
      RegisterExt.isGPR(register)
        ? BigInt.asUintN(RegisterExt.size(register) * 8, read(wholeName(iced, wordSize, register)))
        : 0n;
    return withDecoder(code, address, (decoder, raw) => {
      decoder.decodeOut(raw);
      const factory = new iced.InstructionInfoFactory();
      const info = factory.info(raw);
      const used = (info.usedMemory() as Iced.UsedMemory[]).map((memory): MemoryAccess => {
        const segment =
          memory.segment === Register.FS ? read('fs_base') : memory.segment === Register.GS ? read('gs_base') : 0n;
        const start = BigInt.asUintN(
          bits,
          segment + valueOf(memory.base) + valueOf(memory.index) * BigInt(memory.scale) + memory.displacement,
        );
        // iced gives no size for one turn of a repeating string instruction.
        const size = MemorySizeExt.size(memory.memorySize) || MemorySizeExt.size(raw.memorySize) || 1;
        const reads = memory.access !== OpAccess.Write && memory.access !== OpAccess.CondWrite;
        memory.free();
        return { start, end: start + BigInt(size), reads };
      });
      info.free();
      factory.free();
      return used;
    });
  }

  return { maxLength: 15, decode, accesses, relocate };
}

/** Writes instructions as GNU's tools do. */
export function x86Writer(wordSize: number, isIntel: boolean): (bytes: Buffer, instruction: Instruction) => string {
  const iced = requireLater(builtFile('iced.cjs')) as typeof Iced;
  return (bytes, { address }) => {
    const formatter = new iced.Formatter(isIntel ? iced.FormatterSyntax.Intel : iced.FormatterSyntax.Gas);
    const style = {
      hexPrefix: '0x',
      hexSuffix: '',
      uppercaseHex: false,
      smallHexNumbersInDecimal: false,
      branchLeadingZeros: false,
      showBranchSize: false,
      ripRelativeAddresses: true,
      firstOperandCharIndex: 7,
    };
    Object.assign(formatter, style);
    const decoder = new iced.Decoder(wordSize * 8, bytes, iced.DecoderOptions.None);
    decoder.ip = address;
    const raw = decoder.decode();
    const text = formatter.format(raw);
    for (const each of [raw, decoder, formatter]) each.free();
    return text;
  };
}
