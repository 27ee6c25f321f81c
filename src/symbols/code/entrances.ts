// Where control can come into a function's code, other than from the instruction before. A flow graph holds what is
// likely; this holds all that is possible, and refuses where it cannot tell.
import type { Architecture, Instruction } from '../../arch/architecture.ts';
import { SectionFlag } from '../../elf/constants.ts';
import { cached } from '../../support/cache.ts';
import { LodeError } from '../../support/errors.ts';
import { checkInterrupt } from '../../support/interruption/interruption.ts';
import type { Memory } from '../../support/memory.ts';
import { type AddressRange, anyContains, contains } from '../../support/ranges.ts';
import type { Binary } from '../binary.ts';
import type { Module } from '../module.ts';
import { fdeAt } from './arrivals/hidden-edges.ts';

const MAX_TABLE_BYTES = 1 << 18;
const TABLE_ENTRY_BYTES = 4;
const SCAN_BYTES = 1 << 20;

const farTargets = new WeakMap<Binary, (address: bigint) => boolean>();

/** Hand-written code jumps between functions and sections, so every byte of code is looked at, once. */
function findFarTargets({ elf }: Binary, arch: Architecture): (address: bigint) => boolean {
  const ranges = elf.codeRanges();
  const writer = arch.detours!;
  const base = ranges.reduce((lowest, { start }) => (start < lowest ? start : lowest), ranges[0].start);
  const size = Math.max(...ranges.map(({ end }) => Number(end - base)));
  if (size >= 2 ** 31) throw new LodeError('its file has too much code to search for jumps');
  const bits = new Uint8Array((size >> 3) + 1);
  for (const { start, end } of ranges) {
    for (let address = start; address < end; address += BigInt(SCAN_BYTES)) {
      checkInterrupt();
      const offset = Number(address - base);
      const code = readCode({ elf }, address, Math.min(SCAN_BYTES + 2 * writer.jumpLength, Number(end - address)));
      writer.scanFarJumps(code, (target) => {
        const at = offset + target;
        if (at >= 0 && at < size) bits[at >> 3] |= 1 << (at & 7);
      });
    }
  }
  return (address) => ((bits[Number(address - base) >> 3] >> (Number(address - base) & 7)) & 1) === 1;
}

function readCode({ elf }: Pick<Binary, 'elf'>, address: bigint, size: number): Buffer {
  const code = elf.readAddress(address, size);
  if (code?.length !== size) throw new LodeError('its file does not hold its code');
  return code;
}

function isComputedJump({ flow, target, targetSlot }: Instruction): boolean {
  return flow === 'jump' && target === undefined && targetSlot === undefined;
}

/** In link-time addresses. */
class FunctionEntrances {
  private readonly known = new Set<bigint>();
  private readonly hasComputedJump: boolean;
  private readonly takesLabel: boolean;

  constructor(
    private readonly module: Module,
    private readonly arch: Architecture,
    readonly ranges: readonly AddressRange[],
    entry: bigint | undefined,
  ) {
    const { binary } = module;
    const parts = ranges.map(({ start, end }) => ({ start, code: readCode(binary, start, Number(end - start)) }));
    const instructions = parts.flatMap(({ start, code }) => arch.decoder('plain').decode(code, start));
    const taken = new Set(instructions.flatMap(({ memoryOperand }) => memoryOperand ?? []));
    const labels = [...taken].filter((address) => anyContains(ranges, address));
    if (module.bias === 0n) {
      // Code that is not position-independent has addresses as plain numbers.
      const starts = new Set(instructions.map(({ address }) => Number(address)));
      for (const { code } of parts)
        for (let at = 0; at + 4 <= code.length; at++)
          if (starts.has(code.readUInt32LE(at))) labels.push(BigInt(code.readUInt32LE(at)));
    }
    const pads = ranges.flatMap(({ start }) => fdeAt(binary, start)?.landingPads(binary.elf) ?? []);
    const targets = instructions.flatMap(({ target }) => target ?? []);
    for (const address of [...labels, ...targets, ...pads.map(({ value }) => value)]) this.known.add(address);
    this.hasComputedJump = instructions.some(isComputedJump);
    this.takesLabel = labels.some((address) => address !== entry);
    if (this.hasComputedJump) for (const table of taken) this.addTable(table, taken);
  }

  /** Any data that the function names may be a switch's table of distances from the table's own start. */
  private addTable(table: bigint, taken: ReadonlySet<bigint>): void {
    const { binary } = this.module;
    const bytes = binary.elf.readAddress(table, MAX_TABLE_BYTES) ?? Buffer.alloc(0);
    for (let at = 0; at + TABLE_ENTRY_BYTES <= bytes.length; at += TABLE_ENTRY_BYTES) {
      const target = table + BigInt(bytes.readInt32LE(at));
      // A case that cannot happen may lead to the very end of the code.
      if (!(binary.isCode(target) || binary.isCode(target - 1n)) || (at > 0 && taken.has(table + BigInt(at)))) return;
      this.known.add(target);
    }
  }

  /** Tables of whole addresses are right only in the process, where they have been relocated. */
  private isInData(addresses: readonly bigint[], memory: Memory): boolean {
    const { module } = this;
    const words = addresses.map((address) => Buffer.from(BigUint64Array.of(module.relocate(address)).buffer));
    const isData = ({ name, flags }: { name: string; flags: number }): boolean =>
      (flags & SectionFlag.Alloc) !== 0 && /^\.l?(ro)?data/.test(name);
    return module.binary.elf.sections().some((section) => {
      const bytes = isData(section) ? memory.read(module.relocate(section.address), section.size) : undefined;
      return words.some((word) => bytes?.includes(word));
    });
  }

  /** Whether control may arrive in `inside`, where instructions begin at `starts`. */
  leadsInto(inside: AddressRange, starts: readonly bigint[], memory: Memory): boolean {
    const { binary } = this.module;
    if (this.hasComputedJump && this.takesLabel) throw new LodeError('its function computes where it jumps to');
    const isFarTarget = cached(farTargets, binary, () => findFarTargets(binary, this.arch));
    for (let address = inside.start; address < inside.end; address++)
      if (this.known.has(address) || binary.symbolAt(address)?.address === address) return true;
    return starts.some(isFarTarget) || (this.hasComputedJump && this.isInData(starts, memory));
  }
}

const functions = new WeakMap<Module, Map<bigint, FunctionEntrances>>();

/** Hand-written functions also enter their neighbours by short jumps. */
function neighboursLeadInto(binary: Binary, arch: Architecture, inside: AddressRange): boolean {
  const { shortReach } = arch.detours!;
  for (let address = inside.start - shortReach; address < inside.end + shortReach; address++) {
    const fde = fdeAt(binary, address);
    if (!fde) continue;
    const instructions = arch
      .decoder('plain')
      .decode(readCode(binary, fde.start, Number(fde.end - fde.start)), fde.start);
    if (instructions.some(({ target }) => contains(inside, target ?? -1n))) return true;
    address = fde.end - 1n;
  }
  return false;
}

/**
 * Whether control may arrive after the first of some instructions and before `end`, other than by running through
 * them. Addresses are link-time ones. Throws where that cannot be told.
 */
export function mayBeEntered(
  module: Module,
  arch: Architecture,
  memory: Memory,
  [site, ...starts]: readonly bigint[],
  end: bigint,
): boolean {
  const { binary } = module;
  const block = binary.debugInfo?.codeAt(site)?.blockAt(site)?.function;
  const compiled = block?.entry.unit.language === 'assembly' ? undefined : block;
  const fde = compiled ? undefined : fdeAt(binary, site);
  // Only debug info lists all the parts of a function, whose tables can lead into one another.
  if (!compiled && fde?.start !== site)
    throw new LodeError("without a compiler's debug info, nothing shows what may jump near it");
  const [ranges, entry] = compiled ? [compiled.writtenRanges, compiled.entryAddress] : [[fde!], site];
  const known = cached(functions, module, () => new Map<bigint, FunctionEntrances>());
  const entrances = cached(known, ranges[0].start, () => new FunctionEntrances(module, arch, ranges, entry));
  const inside = { start: site + 1n, end };
  const isForeign = (address: bigint): boolean =>
    !anyContains(ranges, address) && (!binary.isCode(address) || fdeAt(binary, address) !== undefined);
  return (
    starts.some(isForeign) ||
    entrances.leadsInto(inside, starts, memory) ||
    (!compiled && neighboursLeadInto(binary, arch, inside))
  );
}
