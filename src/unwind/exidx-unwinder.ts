// ARM's own unwind tables ("Exception Handling ABI for the Arm Architecture", §6 and §10.3).
import type { ElfFile } from '../elf/elf-file.ts';
import { Cursor, decodeUnsigned } from '../support/cursor.ts';
import { LodeError } from '../support/errors.ts';
import { partitionPoint } from '../support/ranges.ts';
import { hex } from '../support/text.ts';
import { isFrameless } from './entry-unwinder.ts';
import type { MachineFrame } from './machine-frame.ts';
import type { CallerHome, Unwinder, Unwound } from './unwinder.ts';

const ENTRY_SIZE = 8;
const CANNOT_UNWIND = 1;
const [SP, LR, PC, D0] = [13, 14, 15, 256];
const FINISH = 0xb0;

/** A 31-bit signed distance. */
const relative = (word: number, place: bigint): bigint => place + BigInt((word << 1) >> 1);
const bytesOf = (word: number): number[] => [24, 16, 8, 0].map((shift) => (word >>> shift) & 0xff);

/** The unwind instructions of the function at a link-time address. */
export function exidxInstructions(elf: ElfFile, address: bigint): number[] | undefined {
  const index = elf.readLoaded('.ARM.exidx');
  if (!index) return undefined;
  const wordAt = (offset: number): number => new Cursor(index, offset).u32();
  const after = partitionPoint(
    Math.floor(index.bytes.length / ENTRY_SIZE),
    (entry) => relative(wordAt(entry * ENTRY_SIZE), index.address + BigInt(entry * ENTRY_SIZE)) > address,
  );
  const offset = after * ENTRY_SIZE - 4;
  if (after === 0 || wordAt(offset) === CANNOT_UNWIND) return undefined;
  if (wordAt(offset) >>> 31) return bytesOf(wordAt(offset)).slice(1);

  let next = relative(wordAt(offset), index.address + BigInt(offset));
  const tableWord = (): number =>
    Number(decodeUnsigned(elf.readAddress((next += 4n) - 4n, 4) ?? Buffer.alloc(4), elf.header.littleEndian));
  const first = tableWord();
  const isCompact = first >>> 31 === 1;
  // After a personality routine's address, the C++ runtimes keep the same instructions.
  const head = isCompact ? bytesOf(first).slice(1) : bytesOf(tableWord());
  const moreWords = isCompact && first >>> 24 === 0x80 ? 0 : head.shift()!;
  return [...head, ...Array.from({ length: moreWords }, () => bytesOf(tableWord())).flat()];
}

function run(frame: MachineFrame, instructions: number[]): Unwound {
  const homes = new Map<number, CallerHome>();
  let sp = frame.register(SP);
  const pop = (register: number, size = 4n): void =>
    void homes.set(register, { kind: 'saved', address: (sp += size) - size });
  const popMask = (mask: number, first: number): void => {
    for (let bit = 0; mask >> bit; bit++) if ((mask >> bit) & 1) pop(first + bit);
  };
  const popDoubles = (first: number, more: number, padding = 0n): void => {
    for (let index = 0; index <= more; index++) pop(D0 + first + index, 8n);
    sp += padding;
  };
  const take = (): number => instructions.shift() ?? FINISH;
  for (let code = take(); code !== FINISH; code = take()) {
    if (code < 0x80) sp += BigInt(((code & 0x3f) + 1) * (code & 0x40 ? -4 : 4));
    else if (code < 0x90) {
      const mask = ((code & 0xf) << 8) | take();
      if (mask === 0 || mask & (1 << (SP - 4)))
        throw new LodeError('.ARM.exidx says that this function cannot be unwound');
      popMask(mask, 4);
    } else if (code < 0xa0) sp = frame.register(code & 0xf);
    else if (code < 0xb0) popMask(((2 << (code & 7)) - 1) | (code & 8 ? 1 << (LR - 4) : 0), 4);
    else if (code === 0xb1) popMask(take() & 0xf, 0);
    else if (code === 0xb2) {
      const operand = new Cursor({
        bytes: Buffer.from(instructions),
        file: frame.module?.path ?? '',
        name: '.ARM.exidx',
        littleEndian: true,
      });
      sp += BigInt(0x204 + operand.uleb() * 4);
      instructions.splice(0, operand.offset);
    } else if (code === 0xb3 || code === 0xc8 || code === 0xc9) {
      const operand = take();
      popDoubles((code === 0xc8 ? 16 : 0) + (operand >> 4), operand & 0xf, code === 0xb3 ? 4n : 0n);
    } else if (code >> 3 === 0x17 || code >> 3 === 0x1a) popDoubles(8, code & 7, code >> 3 === 0x17 ? 4n : 0n);
    else throw new LodeError(`.ARM.exidx has the unknown instruction ${hex(code)}`);
  }
  return {
    cfa: sp,
    isSignalFrame: false,
    returnAddress: homes.get(PC) ?? homes.get(LR) ?? { kind: 'callee', register: LR },
    home: (register) => homes.get(register),
  };
}

/** The table describes a function's body, and not its first instruction. */
export const exidxUnwinder: Unwinder = {
  name: 'exidx',
  unwind(frame) {
    const { module } = frame;
    const instructions = module && exidxInstructions(module.binary.elf, module.linkAddress(frame.address));
    return instructions && !isFrameless(frame) ? run(frame, instructions) : undefined;
  },
};
