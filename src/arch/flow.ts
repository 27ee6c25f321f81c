// Stepping needs only each instruction's length and where it can go. These tell that for the CPUs other than x86.
import type { Decoder, Instruction } from './architecture.ts';

type Flow = Pick<Instruction, 'length' | 'flow'> & { readonly distance?: number };

/** `width` bits of a word from bit `low` on. */
export const bits = (word: number, low: number, width: number): number => (word >>> low) & ((1 << width) - 1);
export const signed = (value: number, width: number): number => (value << (32 - width)) >> (32 - width);

/** `classify` is given four bytes, or six for s390x, padded with zeros at the end of the code. */
function decoderOf(maxLength: number, classify: (bytes: Buffer, address: bigint) => Flow): Decoder {
  return {
    maxLength,
    decode(code, start) {
      const instructions: Instruction[] = [];
      for (let at = 0; at < code.length;) {
        const address = start + BigInt(at);
        const { length, flow, distance } = classify(
          Buffer.concat([code.subarray(at, at + maxLength)], maxLength),
          address,
        );
        if ((at += length) <= code.length)
          instructions.push({
            address,
            length,
            flow,
            target: distance === undefined ? undefined : BigInt.asUintN(64, address + BigInt(distance)),
          });
      }
      return instructions;
    },
  };
}

export const aarch64Flow = decoderOf(4, (bytes) => {
  const word = bytes.readUInt32LE();
  const to = (flow: Flow['flow'], low: number, width: number): Flow => ({
    length: 4,
    flow,
    distance: signed(bits(word, low, width), width) * 4,
  });
  if (bits(word, 26, 5) === 0b00101) return to(word >>> 31 ? 'call' : 'jump', 0, 26);
  // b.cond, cbz and cbnz; tbz and tbnz.
  if (word >>> 24 === 0x54 || bits(word, 25, 6) === 0b011010) return to('branch', 5, 19);
  if (bits(word, 25, 6) === 0b011011) return to('branch', 5, 14);
  // br, blr and ret, with or without authentication.
  return {
    length: 4,
    flow: word >>> 25 === 0b1101011 ? ((['jump', 'call'] as const)[bits(word, 21, 3)] ?? 'return') : 'next',
  };
});

const RISCV_RA = 1;

/** Gathers an immediate whose bits are scattered: each field is its place in the instruction, its width and its place in the result. */
function gather(word: number, width: number, fields: readonly (readonly [number, number, number])[]): number {
  return signed(
    fields.reduce((value, [from, size, to]) => value | (bits(word, from, size) << to), 0),
    width,
  );
}

function riscvCompressed(half: number, wordSize: number): Flow {
  const [quadrant, kind, register] = [half & 3, half >> 13, bits(half, 7, 5)];
  // With 64 bits, the encoding of c.jal is c.addiw's.
  const isCall = kind === 1 && wordSize === 4;
  // prettier-ignore
  if (quadrant === 1 && (kind === 5 || isCall)) return { length: 2, flow: isCall ? 'call' : 'jump', distance: gather(half, 12, [[12, 1, 11], [11, 1, 4], [9, 2, 8], [8, 1, 10], [7, 1, 6], [6, 1, 7], [3, 3, 1], [2, 1, 5]]) };
  // prettier-ignore
  if (quadrant === 1 && kind >= 6) return { length: 2, flow: 'branch', distance: gather(half, 9, [[12, 1, 8], [10, 2, 3], [5, 2, 6], [3, 2, 1], [2, 1, 5]]) };
  if (quadrant !== 2 || kind !== 4 || bits(half, 2, 5) !== 0 || register === 0) return { length: 2, flow: 'next' };
  return { length: 2, flow: bits(half, 12, 1) ? 'call' : register === RISCV_RA ? 'return' : 'jump' };
}

function riscvInstruction(bytes: Buffer, wordSize: number): Flow {
  const word = bytes.readUInt32LE();
  if ((word & 3) !== 3) return riscvCompressed(word & 0xffff, wordSize);
  // The PLT links through another register, and never comes back there.
  const transfer = bits(word, 7, 5) === RISCV_RA ? 'call' : 'jump';
  // prettier-ignore
  switch (word & 0x7f) {
    case 0x6f: return { length: 4, flow: transfer, distance: gather(word, 21, [[31, 1, 20], [21, 10, 1], [20, 1, 11], [12, 8, 12]]) };
    case 0x67: return { length: 4, flow: transfer === 'jump' && bits(word, 15, 5) === RISCV_RA ? 'return' : transfer };
    case 0x63: return { length: 4, flow: 'branch', distance: gather(word, 13, [[31, 1, 12], [25, 6, 5], [8, 4, 1], [7, 1, 11]]) };
    default: return { length: 4, flow: 'next' };
  }
}

export const riscvFlow = (wordSize: number): Decoder => decoderOf(4, (bytes) => riscvInstruction(bytes, wordSize));

const S390_RETURN_REGISTER = 14;

export const s390xFlow = decoderOf(6, (bytes) => {
  const [opcode, mask, low] = [bytes[0], bytes[1] >> 4, bytes[1] & 0xf];
  const length = [2, 4, 4, 6][opcode >> 6];
  const onMask = mask === 0 ? 'next' : mask === 15 ? 'jump' : 'branch';
  const isLong = opcode === 0xc0;
  const relative = (flow: Flow['flow']): Flow => ({
    length,
    flow,
    distance: flow === 'next' ? undefined : 2 * (isLong ? bytes.readInt32BE(2) : bytes.readInt16BE(2)),
  });
  // brc and brcl; bras and brasl; brct and brctg.
  if ((opcode === 0xa7 || isLong) && (low === 4 || low === 5)) return relative(low === 4 ? onMask : 'call');
  if (opcode === 0xa7 && (low === 6 || low === 7)) return relative('branch');
  // brxh and brxle, their long forms, and the relative compare-and-branch instructions.
  if (
    opcode === 0x84 ||
    opcode === 0x85 ||
    (opcode === 0xec && [0x44, 0x45, 0x64, 0x65, 0x76, 0x77, 0x7c, 0x7d, 0x7e, 0x7f].includes(bytes[5]))
  )
    return relative('branch');
  // bcr and basr do nothing with register 0; bc has a computed address.
  if (opcode === 0x07 && low !== 0)
    return { length, flow: onMask === 'jump' && low === S390_RETURN_REGISTER ? 'return' : onMask };
  return { length, flow: opcode === 0x0d && low !== 0 ? 'call' : opcode === 0x47 ? onMask : 'next' };
});

const [ARM_PC, ARM_ALWAYS] = [15, 14];

export const armFlow = decoderOf(4, (bytes) => {
  const word = bytes.readUInt32LE();
  const condition = word >>> 28;
  const jump = condition === ARM_ALWAYS ? 'jump' : 'branch';
  if (bits(word, 25, 3) === 0b101) {
    const distance = 8 + signed(bits(word, 0, 24), 24) * 4;
    // With no condition it is blx, whose link bit counts a halfword.
    if (condition > ARM_ALWAYS) return { length: 4, flow: 'call', distance: distance + 2 * bits(word, 24, 1) };
    return { length: 4, flow: bits(word, 24, 1) ? 'call' : jump, distance };
  }
  if ((word & 0x0fffffd0) === 0x012fff10) return { length: 4, flow: word & 0x20 ? 'call' : jump };
  const isLoad = bits(word, 20, 1) === 1;
  const isComparison = bits(word, 23, 2) === 0b10;
  const writesPc =
    bits(word, 25, 3) === 0b100
      ? isLoad && bits(word, 15, 1) === 1
      : bits(word, 12, 4) === ARM_PC && (bits(word, 26, 2) === 0 ? !isComparison : bits(word, 26, 2) === 1 && isLoad);
  return { length: 4, flow: writesPc && condition <= ARM_ALWAYS ? jump : 'next' };
});

function thumbWide(first: number, second: number, address: bigint): Flow {
  if (first >> 11 === 0b11110 && second & 0x8000) {
    const [sign, j1, j2, low] = [
      bits(first, 10, 1),
      bits(second, 13, 1),
      bits(second, 11, 1),
      bits(second, 0, 11) << 1,
    ];
    if (second & 0x5000) {
      const offset = signed(
        (sign << 24) | ((j1 ^ sign ^ 1) << 23) | ((j2 ^ sign ^ 1) << 22) | (bits(first, 0, 10) << 12) | low,
        25,
      );
      // blx counts from a whole word.
      return {
        length: 4,
        flow: second & 0x4000 ? 'call' : 'branch',
        distance: 4 + offset - (second & 0x1000 ? 0 : Number(address & 2n)),
      };
    }
    if (bits(first, 6, 4) < ARM_ALWAYS)
      return {
        length: 4,
        flow: 'branch',
        distance: 4 + signed((sign << 20) | (j2 << 19) | (j1 << 18) | (bits(first, 0, 6) << 12) | low, 21),
      };
  }
  const isTableBranch = (first & 0xfff0) === 0xe8d0 && (second & 0xffe0) === 0xf000;
  const popsPc = (first & 0xfe50) === 0xe810 && second & 0x8000;
  const loadsPc = (first & 0xff70) === 0xf850 && second >> 12 === ARM_PC;
  return { length: 4, flow: isTableBranch ? 'jump' : popsPc || loadsPc ? 'branch' : 'next' };
}

/** An IT instruction before it can make any jump conditional, so each counts as a branch. */
export const thumbFlow = decoderOf(4, (bytes, address) => {
  const half = bytes.readUInt16LE();
  if (half >> 11 > 0b11100) return thumbWide(half, bytes.readUInt16LE(2), address);
  if (half >> 11 === 0b11100) return { length: 2, flow: 'branch', distance: 4 + signed(half, 11) * 2 };
  if (half >> 12 === 0b1101 && bits(half, 8, 4) < ARM_ALWAYS)
    return { length: 2, flow: 'branch', distance: 4 + signed(half, 8) * 2 };
  // cbz and cbnz.
  if ((half & 0xf500) === 0xb100)
    return { length: 2, flow: 'branch', distance: 4 + (bits(half, 9, 1) << 6) + (bits(half, 3, 5) << 1) };
  if (half >> 7 === 0b010001111) return { length: 2, flow: 'call' };
  // bx, a pop of the pc, and an add or move to it.
  return {
    length: 2,
    flow: half >> 7 === 0b010001110 || half >> 8 === 0xbd || (half & 0xfd87) === 0x4487 ? 'branch' : 'next',
  };
});
