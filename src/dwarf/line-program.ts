import { Cursor } from '../support/cursor.ts';
import type { LineHeader } from './line-header.ts';

export const enum RowFlag {
  Statement = 1,
  PrologueEnd = 2,
  EpilogueBegin = 4,
}

/** The fields of one row in `LineProgram.rows`. */
export const enum RowField {
  /** From the start of its sequence. */
  Offset,
  File,
  Line,
  Column,
  Discriminator,
  Flags,
  Count,
}

/** A run of rows with rising addresses. */
export interface Sequence {
  readonly start: bigint;
  readonly end: bigint;
  readonly firstRow: number;
  readonly endRow: number;
}

/** The rows in program order, packed, since a large program has millions. */
export interface LineProgram {
  readonly rows: Uint32Array;
  readonly sequences: readonly Sequence[];
}

const enum Standard {
  Extended = 0,
  Copy = 1,
  AdvancePc = 2,
  AdvanceLine = 3,
  SetFile = 4,
  SetColumn = 5,
  NegateStatement = 6,
  ConstAddPc = 8,
  FixedAdvancePc = 9,
  SetPrologueEnd = 10,
  SetEpilogueBegin = 11,
}

const enum Extended {
  EndSequence = 1,
  SetAddress = 2,
  SetDiscriminator = 4,
}

const LAST_SPECIAL_OPCODE = 255;
const MAX_SEQUENCE_BYTES = 0xffffffff;

/** The state machine of DWARF 5 §6.2.2. */
class LineMachine {
  readonly sequences: Sequence[] = [];
  rows: Uint32Array;
  rowCount = 0;
  offset = 0;
  file = 1;
  line = 1;
  column = 0;
  discriminator = 0;
  flags = 0;
  private start = 0n;
  private firstRow = 0;

  constructor(private readonly header: LineHeader) {
    const guessedRows = ((header.program.end - header.program.start) >> 2) + 16;
    this.rows = new Uint32Array(guessedRows * RowField.Count);
    this.reset();
  }

  emit(): void {
    const at = this.rowCount++ * RowField.Count;
    if (at === this.rows.length) {
      const larger = new Uint32Array(at * 2);
      larger.set(this.rows);
      this.rows = larger;
    }
    const { rows } = this;
    rows[at + RowField.Offset] = this.offset;
    rows[at + RowField.File] = this.file;
    rows[at + RowField.Line] = this.line;
    rows[at + RowField.Column] = this.column;
    rows[at + RowField.Discriminator] = this.discriminator;
    rows[at + RowField.Flags] = this.flags;
    this.discriminator = 0;
    this.flags &= RowFlag.Statement;
  }

  setAddress(address: bigint): void {
    const offset = Number(address - this.start);
    if (this.rowCount > this.firstRow && offset >= this.offset && offset <= MAX_SEQUENCE_BYTES) {
      this.offset = offset;
      return;
    }
    // A jump backwards or very far starts a sequence of its own, so that each stays sorted.
    this.closeSequence();
    this.start = address;
    this.offset = 0;
  }

  closeSequence(): void {
    const { rows, firstRow, rowCount: endRow } = this;
    if (endRow > firstRow && this.offset <= MAX_SEQUENCE_BYTES) {
      const lead = rows[firstRow * RowField.Count + RowField.Offset];
      if (lead > 0) for (let row = firstRow; row < endRow; row++) rows[row * RowField.Count + RowField.Offset] -= lead;
      this.sequences.push({
        start: this.start + BigInt(lead),
        end: this.start + BigInt(this.offset),
        firstRow,
        endRow,
      });
    }
    this.firstRow = endRow;
  }

  reset(): void {
    this.start = 0n;
    this.offset = this.column = this.discriminator = 0;
    this.file = this.line = 1;
    this.flags = this.header.defaultIsStatement ? RowFlag.Statement : 0;
  }
}

function runExtended(cursor: Cursor, machine: LineMachine): void {
  const length = cursor.uleb();
  if (length === 0) return;
  const start = cursor.skip(length);
  cursor.offset = start;
  const opcode: Extended = cursor.u8();
  if (opcode === Extended.SetDiscriminator) machine.discriminator = cursor.uleb();
  else if (opcode === Extended.SetAddress) machine.setAddress(cursor.big(Math.min(length - 1, 8)));
  else if (opcode === Extended.EndSequence) {
    machine.closeSequence();
    machine.reset();
  }
  cursor.offset = start + length;
}

export function runLineProgram(header: LineHeader): LineProgram {
  const { opcodeBase, lineRange, lineBase, minimumInstructionLength: scale } = header;
  const cursor = Cursor.over(header.program);
  const machine = new LineMachine(header);
  const { bytes, end } = cursor;
  for (let at = cursor.offset; at < end; at = cursor.offset) {
    // Nearly all of a program is special opcodes and short operands, which take no call to read.
    for (; at < end; at++) {
      const next: Standard = bytes[at];
      if (next >= opcodeBase) {
        machine.offset += (((next - opcodeBase) / lineRange) | 0) * scale;
        machine.line += lineBase + ((next - opcodeBase) % lineRange);
        machine.emit();
      } else if (next === Standard.Copy) machine.emit();
      else if (next === Standard.NegateStatement) machine.flags ^= RowFlag.Statement;
      else if (at + 1 === end || bytes[at + 1] >= 0x80) break;
      else if (next === Standard.SetColumn) machine.column = bytes[++at];
      else if (next === Standard.AdvanceLine) machine.line += (bytes[++at] << 25) >> 25;
      else if (next === Standard.SetFile) machine.file = bytes[++at];
      else break;
    }
    if (at === end) break;
    cursor.offset = at;
    const opcode = cursor.u8();
    switch (opcode as Standard) {
      case Standard.Extended:
        runExtended(cursor, machine);
        break;
      case Standard.AdvancePc:
        machine.offset += cursor.uleb() * scale;
        break;
      case Standard.AdvanceLine:
        machine.line += cursor.sleb();
        break;
      case Standard.SetFile:
        machine.file = cursor.uleb();
        break;
      case Standard.SetColumn:
        machine.column = cursor.uleb();
        break;
      case Standard.ConstAddPc:
        machine.offset += (((LAST_SPECIAL_OPCODE - opcodeBase) / lineRange) | 0) * scale;
        break;
      case Standard.FixedAdvancePc:
        machine.offset += cursor.u16();
        break;
      case Standard.SetPrologueEnd:
        machine.flags |= RowFlag.PrologueEnd;
        break;
      case Standard.SetEpilogueBegin:
        machine.flags |= RowFlag.EpilogueBegin;
        break;
      default:
        for (let left = header.standardOpcodeLengths[opcode - 1]; left > 0; left--) cursor.uleb();
    }
  }
  return { rows: machine.rows.subarray(0, machine.rowCount * RowField.Count), sequences: machine.sequences };
}
