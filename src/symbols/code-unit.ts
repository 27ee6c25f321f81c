import { At } from '../dwarf/constants.ts';
import type { Unit } from '../dwarf/unit.ts';
import { lazy } from '../support/cache.ts';
import { type AddressRange, type RangeEntry, RangeMap } from '../support/ranges.ts';
import { type Block, readBlocks, type UnitBlocks } from './blocks.ts';
import { fixInlineRanges } from './inline-fixups.ts';
import { LineTable } from './line-table.ts';

const NO_BLOCKS: UnitBlocks = { functions: [], inlineEnds: new Map() };

function mapRanges(blocks: readonly Block[], rangesOf: (block: Block) => readonly AddressRange[]): RangeMap<Block> {
  const entries: RangeEntry<Block>[] = [];
  for (const value of blocks) for (const { start, end } of rangesOf(value)) entries.push({ start, end, value });
  return new RangeMap(entries);
}

/** A compile unit's code: its blocks and lines, repaired as they are read. */
export class CodeUnit {
  readonly lines: LineTable;
  private readonly blocks: UnitBlocks;
  private readonly written: RangeMap<Block>;
  private readonly repaired: RangeMap<Block>;

  constructor(
    readonly unit: Unit,
    isCode: (address: bigint) => boolean,
  ) {
    const { diagnostics } = unit.file;
    const noLines = "that unit's code has no line numbers";
    const header = diagnostics.tolerate(noLines, () => unit.lineHeader);
    this.blocks =
      diagnostics.tolerate("that unit's functions are known by their symbols alone", () => readBlocks(unit, isCode)) ??
      NO_BLOCKS;
    this.lines = diagnostics.tolerate(noLines, () => new LineTable(header, isCode)) ?? new LineTable(undefined, isCode);
    if (header && this.blocks.inlineEnds.size > 0 && unit.isFromGcc) fixInlineRanges(this.blocks, this.lines);

    const innermostFirst = this.allBlocks();
    this.written = mapRanges(innermostFirst, (block) => block.writtenRanges);
    this.repaired = mapRanges(innermostFirst, (block) => block.repairs);
  }

  get functions(): readonly Block[] {
    return this.blocks.functions;
  }

  allBlocks(): Block[] {
    return this.blocks.functions.flatMap((block) => block.innermostFirst());
  }

  /** The innermost block that contains an address. A repair takes addresses from callers only, never from another call. */
  blockAt(address: bigint): Block | undefined {
    const written = this.written.get(address);
    const repaired = this.repaired.get(address);
    return repaired && written?.frame !== repaired && written?.frame.encloses(repaired) ? repaired : written;
  }

  /** The innermost block that the instruction itself belongs to: what a crash or a return address is blamed on. */
  blockExecuting(address: bigint): Block | undefined {
    return this.written.get(address);
  }

  inlinesEndingAt(address: bigint): readonly Block[] {
    return this.blocks.inlineEnds.get(address) ?? [];
  }

  /** Optimising gcc gives every statement a row of its own, even one with no instruction, and repeats none. */
  readonly marksStatements = lazy((): boolean => {
    const { unit } = this;
    if (!unit.isFromGcc) return false;
    const level = [...unit.producer.matchAll(/ -O(\S*)/g)].at(-1)?.[1];
    if (level !== undefined) return level !== '0';
    return unit.abbrevs.some((abbrev) =>
      abbrev?.attributes.some(({ name }) => name === At.GnuLocviews || name === At.GnuEntryView),
    );
  });
}
