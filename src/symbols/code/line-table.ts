import type { LineHeader, SourceFile } from '../../dwarf/line-header.ts';
import { RowField, RowFlag, runLineProgram, type Sequence } from '../../dwarf/line-program.ts';
import { type AddressKey, type AddressRange, RangeMap } from '../../support/ranges.ts';

export interface SourcePosition {
  readonly file: SourceFile;
  /** 0 for code that the compiler attributes to no line. */
  readonly line: number;
  readonly column: number;
}

export interface LineRow extends SourcePosition {
  readonly address: bigint;
  /** How many rows before this one share its address. */
  readonly view: number;
  readonly discriminator: number;
  readonly isStatement: boolean;
  readonly isPrologueEnd: boolean;
  readonly isEpilogueBegin: boolean;
}

const UNKNOWN_FILE: SourceFile = { name: '??', path: '??' };

/** A unit's line rows, in program order and never split by file: the order at one address carries meaning. */
export class LineTable {
  private readonly rows: Uint32Array;
  private readonly sequences: readonly Sequence[];
  private readonly byAddress: RangeMap<Sequence>;

  constructor(
    private readonly header: LineHeader | undefined,
    isCode: (address: bigint) => boolean,
  ) {
    const program = header && runLineProgram(header);
    this.rows = program?.rows ?? new Uint32Array();
    this.sequences = program?.sequences.filter(({ start }) => isCode(start)) ?? [];
    this.byAddress = new RangeMap(
      this.sequences.map((sequence) => ({ start: sequence.start, end: sequence.end, value: sequence })),
    );
  }

  field(index: number, field: RowField): number {
    return this.rows[index * RowField.Count + field];
  }

  private row(sequence: Sequence, index: number): LineRow {
    const offset = this.field(index, RowField.Offset);
    const flags = this.field(index, RowField.Flags);
    let view = 0;
    while (index - view > sequence.firstRow && this.field(index - view - 1, RowField.Offset) === offset) view++;
    return {
      address: sequence.start + BigInt(offset),
      view,
      file: this.fileNumbered(this.field(index, RowField.File)),
      line: this.field(index, RowField.Line),
      column: this.field(index, RowField.Column),
      discriminator: this.field(index, RowField.Discriminator),
      isStatement: (flags & RowFlag.Statement) !== 0,
      isPrologueEnd: (flags & RowFlag.PrologueEnd) !== 0,
      isEpilogueBegin: (flags & RowFlag.EpilogueBegin) !== 0,
    };
  }

  /** The first row of the sequence whose address is above `address`. */
  private indexAfter({ start, firstRow, endRow }: Sequence, address: AddressKey): number {
    const offset = typeof address === 'number' ? address - Number(start) : Number(address - start);
    let low = firstRow;
    let high = endRow;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.field(middle, RowField.Offset) > offset) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** The index of `rowFor`'s row, for `field`; -1 where there is none. */
  indexFor(address: AddressKey): number {
    const sequence = this.byAddress.get(address);
    return sequence ? this.indexAfter(sequence, address) - 1 : -1;
  }

  fileNumbered(number: number): SourceFile {
    return this.header?.file(number) ?? UNKNOWN_FILE;
  }

  /** The row that the instruction at `address` belongs to: the last one at or before it. */
  rowFor(address: bigint): LineRow | undefined {
    const sequence = this.byAddress.get(address);
    return sequence && this.row(sequence, this.indexAfter(sequence, address) - 1);
  }

  /** The first address above `address` that has a row, or the end of its sequence. */
  nextAddress(address: bigint): bigint | undefined {
    const sequence = this.byAddress.get(address);
    if (!sequence) return undefined;
    const index = this.indexAfter(sequence, address);
    return index < sequence.endRow ? sequence.start + BigInt(this.field(index, RowField.Offset)) : sequence.end;
  }

  rowsAt(address: bigint): LineRow[] {
    return this.rowsIn({ start: address, end: address + 1n });
  }

  rowsIn(range: AddressRange): LineRow[] {
    const rows: LineRow[] = [];
    this.scan(range, (sequence, first, end) => {
      for (let index = first; index < end; index++) rows.push(this.row(sequence, index));
    });
    return rows;
  }

  /** Gives the indexes of the rows that start in a range, a sequence at a time. */
  private scan(range: AddressRange, visit: (sequence: Sequence, first: number, end: number) => void): void {
    for (
      let sequence = this.byAddress.get(range.start);
      sequence;
      sequence = sequence.end < range.end ? this.byAddress.get(sequence.end) : undefined
    ) {
      const end = this.indexAfter(sequence, (range.end < sequence.end ? range.end : sequence.end) - 1n);
      visit(sequence, this.indexAfter(sequence, range.start - 1n), end);
    }
  }

  filesWithCode(): SourceFile[] {
    const numbers = new Set<number>();
    for (const { firstRow, endRow } of this.sequences)
      for (let index = firstRow; index < endRow; index++) numbers.add(this.field(index, RowField.File));
    return [...numbers].flatMap((number) => this.header?.file(number) ?? []);
  }

  /** The lines that have rows, in the files with these numbers. */
  linesOf(fileNumbers: ReadonlySet<number>): Set<number> {
    const lines = new Set<number>();
    for (const { firstRow, endRow } of this.sequences)
      for (let index = firstRow; index < endRow; index++)
        if (fileNumbers.has(this.field(index, RowField.File))) lines.add(this.field(index, RowField.Line));
    return lines;
  }

  /** The rows of one line that have some of these ranges. */
  rowsOnLine(ranges: readonly AddressRange[], { file, line }: SourcePosition): LineRow[] {
    const rows: LineRow[] = [];
    for (const range of ranges) {
      this.scan(range, (sequence, first, end) => {
        const startsAtRow = first < end && this.field(first, RowField.Offset) === Number(range.start - sequence.start);
        for (let index = startsAtRow || first === sequence.firstRow ? first : first - 1; index < end; index++) {
          if (this.field(index, RowField.Line) !== line) continue;
          const row = this.row(sequence, index);
          if (row.file.path === file.path) rows.push(row);
        }
      });
    }
    return rows;
  }

  /** The rows of the first line from `line` on that has any, in the files with these numbers. */
  rowsFrom(fileNumbers: ReadonlySet<number>, line: number): LineRow[] {
    let best = Infinity;
    let rows: LineRow[] = [];
    for (const sequence of this.sequences) {
      const length = Number(sequence.end - sequence.start);
      for (let index = sequence.firstRow; index < sequence.endRow; index++) {
        const candidate = this.field(index, RowField.Line);
        if (candidate < line || candidate > best || !fileNumbers.has(this.field(index, RowField.File))) continue;
        if (this.field(index, RowField.Offset) >= length) continue;
        if (candidate < best) [best, rows] = [candidate, []];
        rows.push(this.row(sequence, index));
      }
    }
    return rows;
  }
}
