// The ways through a function that no instruction names: a switch's table, and an exception's landing pad.
import type { Instruction } from '../../../arch/architecture.ts';
import { CallFrameTable } from '../../../dwarf/call-frames/table.ts';
import type { ElfFile } from '../../../elf/elf-file.ts';
import { cached, lazy } from '../../../support/cache.ts';
import { attempt } from '../../../support/errors.ts';
import { RangeMap } from '../../../support/ranges.ts';
import type { Binary } from '../../binary.ts';
import type { Block } from '../blocks.ts';

const MAX_TABLE_BYTES = 1 << 14;
const TABLE_ENTRY_BYTES = 4;

const tables = new WeakMap<ElfFile, CallFrameTable | undefined>();

/** Gives the landing pad of the call at an address. */
export function landingPadsOf(
  { elf }: Binary,
  func: Block,
): ((address: bigint) => bigint | undefined) & { readonly pads: ReadonlySet<bigint> } {
  const table = cached(tables, elf, () => attempt(() => CallFrameTable.fromEhFrame(elf)));
  const guarded = func.writtenRanges.flatMap(({ start }) => attempt(() => table?.find(start)?.landingPads(elf)) ?? []);
  const byCall = new RangeMap(guarded);
  return Object.assign((address: bigint) => byCall.get(address), { pads: new Set(guarded.map(({ value }) => value)) });
}

/**
 * The targets of each computed jump; none where they cannot be told. Position-independent x86-64 code takes the
 * address of a table of 32-bit distances from the table's own start, and a sound table leads only to instructions.
 */
export function switchTargets(binary: Binary, instructions: readonly Instruction[]): Map<Instruction, bigint[]> {
  const isSwitch = ({ flow, target, targetSlot }: Instruction): boolean =>
    flow === 'jump' && target === undefined && targetSlot === undefined;
  const switches = new Map<Instruction, bigint[]>();
  if (!instructions.some(isSwitch)) return switches;
  const starts = lazy(() => new Set(instructions.map(({ address }) => address)));
  const taken = new Set(instructions.flatMap(({ memoryOperand }) => memoryOperand ?? []));
  const readTable = (table: bigint): bigint[] => {
    const bytes = binary.isCode(table) ? undefined : attempt(() => binary.elf.readAddress(table, MAX_TABLE_BYTES));
    const targets: bigint[] = [];
    for (let at = 0; bytes && at + TABLE_ENTRY_BYTES <= bytes.length; at += TABLE_ENTRY_BYTES) {
      const target = table + BigInt(bytes.readInt32LE(at));
      if (!starts().has(target) || (at > 0 && taken.has(table + BigInt(at)))) break;
      targets.push(target);
    }
    return targets;
  };
  // A loop's table is taken before the loop, so each jump has the latest that no other has used.
  const unused: bigint[][] = [];
  for (const instruction of instructions) {
    const { memoryOperand, effect } = instruction;
    const table = memoryOperand !== undefined && effect === 'move' ? readTable(memoryOperand) : [];
    if (table.length > 1) unused.push(table);
    if (isSwitch(instruction)) switches.set(instruction, unused.pop() ?? []);
  }
  return switches;
}
