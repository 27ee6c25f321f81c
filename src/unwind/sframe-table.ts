import { SegmentType } from '../elf/constants.ts';
import type { ElfFile, LoadedRegion } from '../elf/elf-file.ts';
import { Cursor } from '../support/cursor.ts';
import { FormatError } from '../support/errors.ts';
import { type AddressRange, RangeMap } from '../support/ranges.ts';

// The format is described in docs/formats.md.

export const enum SFrameAbi {
  Aarch64BigEndian = 1,
  Aarch64 = 2,
  X64 = 3,
  S390x = 4,
}

/** How to get a value: `base + offset`, or what is stored there. */
export interface SFrameRule {
  /** A number is a DWARF register. */
  readonly base: 'sp' | 'fp' | 'cfa' | number;
  readonly offset: number;
  readonly isStored: boolean;
}

export interface SFrameRow {
  /** From the function's start, or from the start of each repeat. */
  readonly start: number;
  /** Absent in an outermost frame. */
  readonly cfa: SFrameRule | undefined;
  /** Absent while the value is still in its register. */
  readonly returnAddress?: SFrameRule;
  readonly fp?: SFrameRule;
  readonly isReturnAddressSigned: boolean;
}

export interface SFrameFunction extends AddressRange {
  readonly version: number;
  /** The rows apply to each block of this many bytes, as in a PLT. */
  readonly repeatSize: number | undefined;
  readonly isSignalFrame: boolean;
  readonly rows: () => SFrameRow[];
}

interface Header {
  readonly version: number;
  readonly abi: SFrameAbi;
  readonly fixedFpOffset: number;
  readonly fixedReturnOffset: number;
  readonly startsAreRelativeToField: boolean;
  readonly start: number;
  readonly functionCount: number;
  readonly functionsOffset: number;
  readonly rowsOffset: number;
  readonly rowsEnd: number;
}

export class UnknownSFrameVersion extends FormatError {}

const MAGIC = 0xdee2;
const FLAG_START_RELATIVE_TO_FIELD = 4;
const FUNCTION_SIZES: Readonly<Record<number, number | undefined>> = { 1: 17, 2: 20, 3: 16 };
const INFO_REPEATS = 0x10;
const INFO_SIGNAL_FRAME = 0x80;
const ROW_KIND_MASK = 0x1f;
const FLEXIBLE_ROWS = 1;
/** Version 1 does not state the repeat size; its only repeating rows are those of x86-64's PLT. */
const VERSION_1_REPEAT_SIZE = 16;
const S390_CFA_SCALE = 8;
const S390_CFA_BIAS = 160;

function readHeader(cursor: Cursor): Header {
  const start = cursor.offset;
  if (cursor.u16() !== MAGIC) throw cursor.error('an SFrame table has the wrong magic number', start);
  const version = cursor.u8();
  const functionSize = FUNCTION_SIZES[version];
  if (!functionSize)
    throw new UnknownSFrameVersion(
      cursor.region.file,
      cursor.region.name,
      start + 2,
      `unexpected SFrame version ${version}`,
    );
  const startsAreRelativeToField = (cursor.u8() & FLAG_START_RELATIVE_TO_FIELD) !== 0;
  const abi: SFrameAbi = cursor.u8();
  const fixedFpOffset = cursor.i8();
  const fixedReturnOffset = cursor.i8();
  const auxiliarySize = cursor.u8();
  const [functionCount, , rowBytes, functionsAt, rowsAt] = Array.from({ length: 5 }, () => cursor.u32());
  const body = cursor.offset + auxiliarySize;
  const [functionsOffset, rowsOffset, rowsEnd] = [body + functionsAt, body + rowsAt, body + rowsAt + rowBytes];
  const end = Math.max(rowsEnd, functionsOffset + functionCount * functionSize);
  if (abi < SFrameAbi.Aarch64BigEndian || abi > SFrameAbi.S390x)
    throw cursor.error(`SFrame version ${version} table has the unknown ABI ${abi}`, start + 4);
  if (end > cursor.end) throw cursor.error(`SFrame version ${version} table is larger than its section`, start);
  cursor.offset = end;
  return {
    version,
    abi,
    fixedFpOffset,
    fixedReturnOffset,
    startsAreRelativeToField,
    start,
    functionCount,
    functionsOffset,
    rowsOffset,
    rowsEnd,
  };
}

function readFunction(cursor: Cursor, region: LoadedRegion, header: Header, isObject: boolean): SFrameFunction {
  const { version } = header;
  // Until it is linked, a start is always relative to its field.
  const origin = region.address + BigInt(header.startsAreRelativeToField || isObject ? cursor.offset : header.start);
  const start = BigInt.asUintN(64, origin + cursor.signedBig(version === 3 ? 8 : 4));
  const end = start + cursor.big(4);
  const rows = new Cursor(region, header.rowsOffset + cursor.u32(), header.rowsEnd);
  if (rows.offset > rows.end) throw cursor.error(`SFrame version ${version} function has rows outside its table`);
  // Version 3 moved these fields from the function to the head of its rows.
  const fields = version === 3 ? rows : cursor;
  const rowCount = version === 3 ? fields.u16() : fields.u32();
  const info = fields.u8();
  const rowKind = version === 3 ? fields.u8() & ROW_KIND_MASK : 0;
  const repeatSize = version === 1 ? VERSION_1_REPEAT_SIZE : fields.u8();
  if (version === 2) cursor.u16(); // padding
  const firstRow = rows.offset;

  const readRows = (): SFrameRow[] => {
    const startSize = 1 << (info & 0xf);
    rows.offset = firstRow;
    if (
      startSize > 4 ||
      rowKind > FLEXIBLE_ROWS ||
      rowCount > rows.end - firstRow ||
      (info & INFO_REPEATS && repeatSize === 0)
    ) {
      throw rows.error(`SFrame version ${version} function has rows of an unknown kind, or too many`);
    }
    return Array.from({ length: rowCount }, () => readRow(rows, header, startSize, rowKind === FLEXIBLE_ROWS));
  };
  const isSignalFrame = version === 3 && (info & INFO_SIGNAL_FRAME) !== 0;
  return {
    start,
    end,
    version,
    repeatSize: info & INFO_REPEATS ? repeatSize : undefined,
    isSignalFrame,
    rows: readRows,
  };
}

function readRow(cursor: Cursor, header: Header, startSize: number, isFlexible: boolean): SFrameRow {
  const damaged = (): Error => cursor.error(`SFrame version ${header.version} row is damaged`);
  if (cursor.offset + startSize + 1 > cursor.end) throw damaged();
  const start = cursor.uint(startSize);
  const info = cursor.u8();
  const wordCount = (info >> 1) & 0xf;
  const wordSize = 1 << ((info >> 5) & 3);
  if (wordSize > 4 || cursor.offset + wordCount * wordSize > cursor.end) throw damaged();
  const words = Cursor.over(cursor.span(wordCount * wordSize));
  const isReturnAddressSigned = (info & 0x80) !== 0;
  if (wordCount === 0) return { start, cfa: undefined, isReturnAddressSigned };

  const rules = isFlexible
    ? readFlexibleRules(words, wordSize, damaged)
    : readDefaultRules(words, wordSize, header, info & 1 ? 'sp' : 'fp');
  const fixed = (offset: number): SFrameRule | undefined => (offset === 0 ? undefined : storedAt(offset));
  if (!rules.cfa || rules.cfa.base === 'cfa') throw damaged();
  return {
    start,
    isReturnAddressSigned,
    cfa: rules.cfa,
    returnAddress: rules.returnAddress ?? fixed(header.fixedReturnOffset),
    fp: rules.fp ?? fixed(header.fixedFpOffset),
  };
}

type Rules = Pick<SFrameRow, 'cfa' | 'returnAddress' | 'fp'>;

function storedAt(offset: number): SFrameRule {
  return { base: 'cfa', offset, isStored: true };
}

function readDefaultRules(words: Cursor, wordSize: number, header: Header, base: 'sp' | 'fp'): Rules {
  const isS390 = header.abi === SFrameAbi.S390x;
  const next = (): SFrameRule | undefined => {
    const word = words.atEnd ? undefined : words.int(wordSize);
    if (word === undefined || (isS390 && word === 0)) return undefined;
    return isS390 && header.version === 2 && word & 1
      ? { base: word >> 1, offset: 0, isStored: false }
      : storedAt(word);
  };
  const offset = words.int(wordSize);
  const cfa = { base, offset: isS390 ? offset * S390_CFA_SCALE + S390_CFA_BIAS : offset, isStored: false };
  return { cfa, returnAddress: header.fixedReturnOffset === 0 ? next() : undefined, fp: next() };
}

function readFlexibleRules(words: Cursor, wordSize: number, damaged: () => Error): Rules {
  const next = (): SFrameRule | undefined => {
    const control = words.atEnd ? 0 : words.uint(wordSize);
    if (control === 0) return undefined;
    if (words.atEnd) throw damaged();
    return { base: control & 1 ? control >>> 3 : 'cfa', offset: words.int(wordSize), isStored: (control & 2) !== 0 };
  };
  return { cfa: next(), returnAddress: next(), fp: next() };
}

/** An .sframe section, which may hold several tables end to end. */
export class SFrameSection {
  readonly functions: SFrameFunction[] = [];
  private readonly byAddress: RangeMap<SFrameFunction>;

  constructor(region: LoadedRegion, isObject = false) {
    for (const cursor = new Cursor(region); !cursor.atEnd;) {
      const header = readHeader(cursor);
      const functions = new Cursor(region, header.functionsOffset);
      for (let left = header.functionCount; left > 0; left--)
        this.functions.push(readFunction(functions, region, header, isObject));
      // Padding: neither byte of the magic number is 0.
      while (!cursor.atEnd && cursor.bytes[cursor.offset] === 0) cursor.offset++;
    }
    this.byAddress = new RangeMap(this.functions.map((value) => ({ start: value.start, end: value.end, value })));
  }

  static of(elf: ElfFile): SFrameSection | undefined {
    const region = elf.readLoaded('.sframe', SegmentType.SFrame);
    return region && new SFrameSection(region, elf.isObject);
  }

  find(address: bigint): { func: SFrameFunction; row: SFrameRow } | undefined {
    const func = this.byAddress.get(address);
    if (!func) return undefined;
    const offset = Number(address - func.start) % (func.repeatSize ?? Infinity);
    const row = func.rows().findLast(({ start }) => start <= offset);
    return row && { func, row };
  }
}
