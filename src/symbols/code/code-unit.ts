// From addresses to the source and back. A `CodeUnit` has one unit's line table and its blocks, read a function at a
// time and repaired as they are read. A `Place` is a position in one frame at one address, and arrivals/ says at which
// of them a pass through a line begins.
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { hashEntryName } from '../../dwarf/skim.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { cached, lazy } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { type AddressKey, type KeyRange, partitionPoint, type RangeEntry, RangeMap } from '../../support/ranges.ts';
import { type Block, type FunctionBlocks, readFunctionBlocks } from './blocks.ts';
import { fixInlineRanges } from './inline-fixups.ts';
import { LineTable } from './line-table.ts';
import { FUNCTION_LOST, type FunctionHead, NO_SCOPE, Outline, readFunctionHeads } from './outline.ts';
import { isLocationList, visitRowlessLines } from './unit-lines.ts';

const VARIABLE_SAMPLE = 500;

function mapRanges<T>(values: readonly T[], rangesOf: (value: T) => readonly KeyRange[]): RangeMap<T> {
  const entries: RangeEntry<T>[] = [];
  for (const value of values) for (const { start, end } of rangesOf(value)) entries.push({ start, end, value });
  return new RangeMap(entries);
}

interface MappedFunction extends FunctionBlocks {
  readonly written: RangeMap<Block>;
  readonly repaired: RangeMap<Block> | undefined;
}

/** A compile unit's code: its lines, and each function's blocks, which are read and repaired when first needed. */
export class CodeUnit {
  readonly lines: LineTable;
  readonly outline: Outline;
  private readonly heads: readonly FunctionHead[];
  private readonly byAddress: RangeMap<FunctionHead>;
  private readonly mapped = new Map<FunctionHead, MappedFunction | undefined>();
  private readonly needsRepair: boolean;

  constructor(
    readonly unit: Unit,
    isCode: (address: AddressKey) => boolean,
  ) {
    const { diagnostics } = unit.file;
    const noLines = "that unit's code has no line numbers";
    const header = diagnostics.tolerate(noLines, () => unit.lineHeader);
    [this.outline, this.heads] = diagnostics.tolerate("that unit's functions are known by their symbols alone", () => {
      const outline = Outline.read(unit);
      return [outline, readFunctionHeads(unit, outline, isCode)] as const;
    }) ?? [new Outline(), []];
    this.byAddress = mapRanges(this.heads, ({ ranges }) => ranges);
    this.lines = diagnostics.tolerate(noLines, () => new LineTable(header, isCode)) ?? new LineTable(undefined, isCode);
    this.needsRepair = header !== undefined && unit.isFromGcc;
  }

  private map(head: FunctionHead | undefined): MappedFunction | undefined {
    const read = (): MappedFunction => {
      const blocks = readFunctionBlocks(this.unit, this.outline, head!);
      if (this.needsRepair) fixInlineRanges(blocks, this.lines);
      const innermostFirst = blocks.root.innermostFirst();
      return {
        ...blocks,
        written: mapRanges(innermostFirst, (block) => block.writtenRanges),
        repaired: innermostFirst.some(({ repairs }) => repairs.length > 0)
          ? mapRanges(innermostFirst, (block) => block.repairs)
          : undefined,
      };
    };
    return (
      head &&
      (this.mapped.get(head) ??
        cached(this.mapped, head, () => this.unit.file.diagnostics.tolerate(FUNCTION_LOST, read)))
    );
  }

  functionAt(address: AddressKey): FunctionHead | undefined {
    return this.byAddress.get(address);
  }

  get functions(): Block[] {
    return this.heads.flatMap((head) => this.map(head)?.root ?? []);
  }

  allBlocks(): Block[] {
    return this.functions.flatMap((block) => block.innermostFirst());
  }

  private readonly headsByOrigin = lazy(() => {
    const heads = new Map<Entry | undefined, FunctionHead[]>();
    for (const head of this.heads)
      cached(heads, this.unit.entryAt(head.offset).reference(At.AbstractOrigin), () => []).push(head);
    return heads;
  });

  /** The real functions that were made from the same source function as a frame: itself, its clones and its parts. */
  instancesOf({ entry }: Block): Block[] {
    const origin = entry.reference(At.AbstractOrigin);
    return (origin && this.headsByOrigin().get(origin))?.flatMap((head) => this.map(head)?.root ?? []) ?? [];
  }

  /** The offsets of the inlined calls, by the hash of their names. */
  private readonly inlinedCalls = lazy(() => {
    const calls = new Map<number, number[]>();
    for (const walker = this.unit.walk(); walker.next();)
      if (walker.abbrev.tag === Tag.InlinedSubroutine)
        cached(calls, hashEntryName(walker.peek()), () => []).push(walker.offset);
    return calls;
  });

  /** The offsets of the scopes that have lines without rows, by the number of the file and by line. */
  private readonly scopesByLine = lazy(() =>
    this.unit.file.diagnostics.tolerate("that unit's lines are known by their rows alone", () =>
      this.readScopesByLine(),
    ),
  );

  private readScopesByLine(): Map<number, Map<number, number[]>> {
    const files = new Map<number, Map<number, number[]>>();
    visitRowlessLines(this.unit, this.omitsEmptyStatements(), (file, line, scope) => {
      const lines = cached(files, file, () => new Map<number, number[]>());
      cached(lines, line, () => []).push(scope);
    });
    return files;
  }

  /** The first line from `line` on that makes an inlined call or declares a variable, in the files with these numbers. */
  rowlessLineFrom(fileNumbers: ReadonlySet<number>, line: number): number {
    const lines = [...fileNumbers].flatMap((number) => [...(this.scopesByLine()?.get(number)?.keys() ?? [])]);
    return lines.reduce((best, each) => (each >= line && each < best ? each : best), Infinity);
  }

  /** The scopes in which it does so. */
  scopesOnLine(fileNumber: number, line: number): Block[] {
    return this.blocksAt(this.scopesByLine()?.get(fileNumber)?.get(line) ?? []);
  }

  /** The blocks that an entry from the name index stands for: its function, or every inlined call of its name. */
  blocksLike(entry: Entry): Block[] {
    const isCall = entry.tag === Tag.InlinedSubroutine;
    return this.blocksAt(isCall ? (this.inlinedCalls().get(hashEntryName(entry)) ?? []) : [entry.offset]);
  }

  private blocksAt(offsets: readonly number[]): Block[] {
    const { heads, outline } = this;
    const around = offsets.map((offset) => {
      const scope = partitionPoint(outline.offsets.length, (index) => outline.offsets[index] >= offset);
      const func = outline.offsets[scope] === offset ? outline.functions[scope] : NO_SCOPE;
      const head = heads.at(partitionPoint(heads.length, (index) => heads[index].scope >= func));
      return head?.scope === func ? head : undefined;
    });
    const wanted = new Set(offsets);
    return [...new Set(around)].flatMap(
      (head) =>
        this.map(head)
          ?.root.innermostFirst()
          .filter((block) => wanted.has(block.entry.offset)) ?? [],
    );
  }

  /** The innermost block that contains an address. A repair takes addresses from callers only, never from another call. */
  blockAt(address: bigint): Block | undefined {
    const func = this.map(this.functionAt(address));
    const written = func?.written.get(address);
    const repaired = func?.repaired?.get(address);
    return repaired && written?.frame !== repaired && written?.frame.encloses(repaired) ? repaired : written;
  }

  /** The innermost block that the instruction itself belongs to: what a crash or a return address is blamed on. */
  blockExecuting(address: bigint): Block | undefined {
    return this.map(this.functionAt(address))?.written.get(address);
  }

  /** Of the function that has the address. */
  inlinesEndingAt(address: bigint): readonly Block[] {
    return this.map(this.functionAt(address))?.inlineEnds.get(address) ?? [];
  }

  /** Optimising gcc gives every statement a row of its own, even one with no instruction, and repeats none. */
  readonly marksStatements = lazy((): boolean => {
    const { unit } = this;
    if (!unit.isFromGcc) return false;
    const level = [...unit.producer.matchAll(/ -O(\S*)/g)].at(-1)?.[1];
    if (level !== undefined) return level !== '0';
    return Object.values(unit.abbrevs).some((abbrev) =>
      abbrev?.attributes.some(({ name }) => name === At.GnuLocviews || name === At.GnuEntryView),
    );
  });

  omitsEmptyStatements(): boolean {
    return !this.unit.isFromGcc && this.isOptimised();
  }

  /** Whether the lines' code may be copied, moved and mixed. rustc does not say, but then its variables move about. */
  readonly isOptimised = lazy((): boolean =>
    this.unit.isFromGcc ? this.marksStatements() : (attempt(() => this.showsOptimising()) ?? false),
  );

  private showsOptimising(): boolean {
    const { unit } = this;
    let [seen, moving] = [0, 0];
    for (const walker = unit.walk(); walker.next() && seen < VARIABLE_SAMPLE;) {
      for (const attribute of walker.abbrev.attributes) {
        const { name } = attribute;
        if (name === At.CallAllCalls || name === At.GnuAllCallSites) return true;
        if (name !== At.Location || walker.abbrev.tag !== Tag.FormalParameter) continue;
        seen++;
        if (isLocationList(attribute)) moving++;
      }
    }
    return moving > seen / 2;
  }
}
