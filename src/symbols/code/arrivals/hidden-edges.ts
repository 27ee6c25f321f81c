// What a function's instructions do not say about its flow: switches' tables, landing pads, and calls that never return.
import type { Architecture, Decoder, Instruction } from '../../../arch/architecture.ts';
import { CallFrameTable, type Fde } from '../../../dwarf/call-frames/table.ts';
import type { ElfFile } from '../../../elf/elf-file.ts';
import { gotAddress } from '../../../elf/plt.ts';
import { cached, lazy } from '../../../support/cache.ts';
import { attempt } from '../../../support/errors.ts';
import { contains, partitionPoint, type RangeEntry } from '../../../support/ranges.ts';
import type { Binary } from '../../binary.ts';
import type { Block } from '../blocks.ts';

const MAX_TABLE_BYTES = 1 << 14;
const TABLE_ENTRY_BYTES = 4;

const tables = new WeakMap<ElfFile, CallFrameTable | undefined>();

export function fdeAt({ elf }: Binary, address: bigint): Fde | undefined {
  const table = cached(tables, elf, () => attempt(() => CallFrameTable.fromEhFrame(elf)));
  return attempt(() => table?.find(address));
}

/** For ranges of a function, where an exception from a call in them lands. */
export function landingPadsOf(binary: Binary, func: Block): RangeEntry<bigint>[] {
  return func.writtenRanges.flatMap(({ start }) => attempt(() => fdeAt(binary, start)?.landingPads(binary.elf)) ?? []);
}

/** The C and C++ runtimes' functions that end the program, throw or jump. */
const FINAL_IMPORTS =
  /^(abort|_?_?exit|_Exit|v?errx?|pthread_exit|_*(sig)?longjmp(_chk)?|__(assert|stack_chk)_fail|__cxa_(throw\w*|rethrow|bad_\w+)|_Unwind_Resume|_ZSt9terminatev|_ZSt\d+__(throw_|glibcxx_assert_fail).*)@plt$/;
/** A function that only reports a failure is short. */
const MAX_FINAL_BYTES = 1024;

const finalByBinary = new WeakMap<Binary, Map<bigint, boolean>>();

/** Compilers put unrelated code straight after a call that cannot return. In doubt, a call can. */
export function neverReturns(binary: Binary, decoder: Decoder, { target, targetSlot }: Instruction): boolean {
  const judge = (): boolean => {
    const callee = target ?? slotValue(binary.elf, targetSlot!);
    if (callee === undefined) return false;
    if (['.plt', '.plt.sec', '.plt.got'].some((name) => isInSection(binary.elf, name, callee)))
      return FINAL_IMPORTS.test(binary.pltSymbols().find(({ address }) => address === callee)?.name ?? '');
    const fde = fdeAt(binary, callee);
    if (fde?.start !== callee) return false;
    const size = Number(fde.end - callee);
    const bytes = size <= MAX_FINAL_BYTES ? binary.elf.readAddress(callee, size) : undefined;
    const leaves = (each: Instruction): boolean =>
      each.flow === 'return' ||
      ((each.flow === 'jump' || each.flow === 'branch') && !contains(fde, each.target ?? -1n));
    return bytes !== undefined && !decoder.decode(bytes, callee).some(leaves);
  };
  const key = target ?? targetSlot;
  const known = cached(finalByBinary, binary, () => new Map<bigint, boolean>());
  return key !== undefined && cached(known, key, () => attempt(judge) ?? false);
}

/** A call that only learns the code's own address is the work of no statement, nor is the sum that leads on to the GOT. */
export function withoutPcThunks(
  { elf }: Binary,
  { ownAddressRegister }: Architecture,
  instructions: Instruction[],
): Instruction[] {
  if (!ownAddressRegister) return instructions;
  const isThunk = instructions.map(
    (each) => ownAddressRegister(each, (address, size) => elf.readAddress(address, size)) !== undefined,
  );
  return instructions.map((each, index) =>
    isThunk[index] || (isThunk[index - 1] && each.flow === 'next')
      ? { ...each, flow: 'next', target: undefined, effect: 'move' }
      : each,
  );
}

function isInSection(elf: ElfFile, name: string, address: bigint): boolean {
  const section = elf.section(name);
  return (
    section !== undefined && contains({ start: section.address, end: section.address + BigInt(section.size) }, address)
  );
}

const RELOCATION_BYTES = 24;
const R_X86_64_RELATIVE = 8;

/** What a slot of x86-64's GOT will hold, if that is in the same file. Linkers sort such relocations, and put them first. */
function slotValue(elf: ElfFile, slot: bigint): bigint | undefined {
  const section = elf.section('.rela.dyn');
  const count = Math.floor((section?.size ?? 0) / RELOCATION_BYTES);
  const entry = (index: number): Buffer | undefined =>
    index < count ? elf.readAddress(section!.address + BigInt(index * RELOCATION_BYTES), RELOCATION_BYTES) : undefined;
  const placeOf = (bytes: Buffer | undefined): bigint | undefined =>
    bytes?.length === RELOCATION_BYTES && bytes.readUInt32LE(8) === R_X86_64_RELATIVE
      ? bytes.readBigUInt64LE()
      : undefined;
  const found = entry(partitionPoint(count, (index) => (placeOf(entry(index)) ?? slot) >= slot));
  if (placeOf(found) === slot) return found!.readBigUInt64LE(16);
  const stored = isInSection(elf, '.got', slot) ? elf.readAddress(slot, 8) : undefined;
  return stored?.length === 8 ? stored.readBigUInt64LE() : undefined;
}

/**
 * The targets of each computed jump; none where they cannot be told. Position-independent x86-64 code takes the
 * address of a table of 32-bit distances from the table's own start, and a sound table leads only to instructions.
 * i386's tables hold addresses, or lie at a distance from the GOT and hold distances from it.
 */
export function switchTargets(binary: Binary, instructions: readonly Instruction[]): Map<Instruction, bigint[]> {
  const isSwitch = ({ flow, target, targetSlot }: Instruction): boolean =>
    flow === 'jump' && target === undefined && targetSlot === undefined;
  const switches = new Map<Instruction, bigint[]>();
  if (!instructions.some(isSwitch)) return switches;
  const starts = lazy(() => new Set(instructions.map(({ address }) => address)));
  const got = lazy(() => gotAddress(binary.elf) ?? 0n);
  const from = (base: bigint, offset: bigint): bigint => BigInt.asUintN(32, base + offset);
  const taken = new Set(
    instructions.flatMap(({ memoryOperand, tableOffset }) =>
      tableOffset === undefined ? (memoryOperand ?? []) : [tableOffset, from(got(), tableOffset)],
    ),
  );
  const readTable = (table: bigint, base = table): bigint[] => {
    const bytes = binary.isCode(table) ? undefined : attempt(() => binary.elf.readAddress(table, MAX_TABLE_BYTES));
    const targets: bigint[] = [];
    for (let at = 0; bytes && at + TABLE_ENTRY_BYTES <= bytes.length; at += TABLE_ENTRY_BYTES) {
      const target = BigInt.asUintN(binary.elf.header.wordSize * 8, base + BigInt(bytes.readInt32LE(at)));
      if (!starts().has(target) || (at > 0 && taken.has(table + BigInt(at)))) break;
      targets.push(target);
    }
    return targets;
  };
  // A loop's table is taken before the loop, so each jump has the latest that no other has used.
  const unused: bigint[][] = [];
  for (const instruction of instructions) {
    const { memoryOperand, tableOffset, effect } = instruction;
    const table = memoryOperand !== undefined && effect === 'move' ? readTable(memoryOperand) : [];
    const indexed =
      tableOffset === undefined ? [] : [0n, got()].map((base) => readTable(from(base, tableOffset), base));
    unused.push(...[table, ...indexed].filter(({ length }) => length > 1).slice(0, 1));
    if (isSwitch(instruction)) switches.set(instruction, unused.pop() ?? []);
  }
  return switches;
}
