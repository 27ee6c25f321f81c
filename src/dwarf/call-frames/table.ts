import { SegmentType } from '../../elf/constants.ts';
import type { ElfFile, LoadedRegion } from '../../elf/elf-file.ts';
import { cached, lazy } from '../../support/cache.ts';
import { Cursor, type Span, spanBytes } from '../../support/cursor.ts';
import { type AddressRange, contains, partitionPoint, type RangeEntry, RangeMap } from '../../support/ranges.ts';
import { hex } from '../../support/text.ts';

/** A common information entry (DWARF 5 §6.4.1). */
export interface Cie {
  readonly addressSize: number;
  readonly codeAlignment: number;
  readonly dataAlignment: number;
  readonly returnAddressRegister: number;
  readonly pointerEncoding: number;
  readonly hasAugmentationData: boolean;
  /** Of each function's pointer to its exception table. */
  readonly exceptionTableEncoding: number;
  readonly isSignalFrame: boolean;
  readonly instructions: Span;
}

/** A frame description entry: the unwind rules of one function. */
export interface Fde extends AddressRange {
  readonly cie: Cie;
  readonly instructions: Span;
  /** Reads the operand of DW_CFA_set_loc. */
  readAddress(cursor: Cursor): bigint;
  /** Where an exception that is thrown in each range of the function lands. */
  landingPads(elf: ElfFile): RangeEntry<bigint>[];
}

/** .eh_frame's pointer encodings (LSB core specification, "DWARF Exception Header Encoding"). */
const enum Pointer {
  Absolute = 0x00,
  Uleb = 0x01,
  Signed = 0x08,
  Sdata4 = 0x0b,
  FormatMask = 0x0f,
  PcRelative = 0x10,
  DataRelative = 0x30,
  BaseMask = 0x70,
  Omitted = 0xff,
}

const SEARCH_ENTRY_SIZE = 8;
const MAX_EXCEPTION_TABLE_BYTES = 1 << 16;

function readPointer(cursor: Cursor, region: LoadedRegion, encoding: number, addressSize: number): bigint {
  const relativeTo: Pointer = encoding & Pointer.BaseMask;
  let base = 0n;
  if (relativeTo === Pointer.PcRelative) base = region.address + BigInt(cursor.offset);
  else if (relativeTo === Pointer.DataRelative) base = region.address;
  const isSigned = (encoding & Pointer.Signed) !== 0;
  const width: Pointer = encoding & (Pointer.Signed - 1);
  if ((relativeTo && !base && region.address !== 0n) || width > 4)
    throw cursor.error(`unsupported pointer encoding ${hex(encoding)}`);
  let value: bigint;
  if (width === Pointer.Uleb) value = isSigned ? cursor.slebBig() : cursor.ulebBig();
  else {
    const size = width === Pointer.Absolute ? addressSize : 1 << (width - 1);
    value = isSigned ? cursor.signedBig(size) : cursor.big(size);
  }
  return BigInt.asUintN(addressSize * 8, base + value);
}

/** Reads the call-site table at the start of a function's language-specific data, which C++ and Rust lay out alike. */
function readLandingPads(region: LoadedRegion, functionStart: bigint, { addressSize }: Cie): RangeEntry<bigint>[] {
  const cursor = new Cursor(region);
  const baseEncoding: Pointer = cursor.u8();
  const base =
    baseEncoding === Pointer.Omitted ? functionStart : readPointer(cursor, region, baseEncoding, addressSize);
  const typesEncoding: Pointer = cursor.u8();
  if (typesEncoding !== Pointer.Omitted) cursor.uleb();
  const encoding = cursor.u8();
  const pads: RangeEntry<bigint>[] = [];
  for (const sites = Cursor.over(cursor.span(cursor.uleb())); !sites.atEnd; sites.uleb()) {
    const [offset, length, pad] = [0, 1, 2].map(() => readPointer(sites, region, encoding, addressSize));
    if (pad !== 0n)
      pads.push({ start: functionStart + offset, end: functionStart + offset + length, value: base + pad });
  }
  return pads;
}

/** Finds the FDE for an address in .eh_frame or .debug_frame. */
export class CallFrameTable {
  private readonly cies = new Map<number, Cie>();

  private constructor(
    private readonly region: LoadedRegion,
    private readonly wordSize: number,
    private readonly isEhFrame: boolean,
    private readonly searchTable?: SearchTable,
  ) {}

  static fromEhFrame(this: void, elf: ElfFile): CallFrameTable | undefined {
    const { wordSize } = elf.header;
    const headerRegion = elf.readLoaded('.eh_frame_hdr', SegmentType.EhFrameHeader);
    const header = headerRegion && readEhFrameHeader(headerRegion, wordSize);
    let region = elf.readLoaded('.eh_frame');
    if (!region && header && elf.sections().length === 0) {
      const bytes = elf.readAddress(header.tableAddress, Infinity);
      region = bytes && { ...headerRegion, name: '.eh_frame', bytes, address: header.tableAddress };
    }
    return region && new CallFrameTable(region, wordSize, true, header?.search);
  }

  static fromDebugFrame(this: void, elf: ElfFile): CallFrameTable | undefined {
    const region = elf.readNamed('.debug_frame');
    return region && new CallFrameTable({ ...region, address: 0n }, elf.header.wordSize, false);
  }

  find(address: bigint): Fde | undefined {
    if (!this.searchTable) return this.byAddress().get(address);
    const fdeAddress = this.searchTable(address);
    if (fdeAddress === undefined) return undefined;
    const fde = this.readEntry(new Cursor(this.region, Number(fdeAddress - this.region.address)));
    return fde && contains(fde, address) ? fde : undefined;
  }

  all(): Fde[] {
    const fdes: Fde[] = [];
    for (const cursor = new Cursor(this.region); !cursor.atEnd;) {
      const fde = this.readEntry(cursor);
      if (fde) fdes.push(fde);
    }
    return fdes;
  }

  private readonly byAddress = lazy((): RangeMap<Fde> => {
    const entries = this.all().map((fde): RangeEntry<Fde> => ({ start: fde.start, end: fde.end, value: fde }));
    // The linker leaves discarded functions at address 0, where they must not hide real ones.
    return new RangeMap([
      ...entries.filter(({ start }) => start !== 0n),
      ...entries.filter(({ start }) => start === 0n),
    ]);
  });

  /** Reads one entry; a CIE or a terminator gives `undefined`. */
  private readEntry(cursor: Cursor): Fde | undefined {
    const { body, offsetSize } = cursor.lengthPrefixed();
    if (body.atEnd) return undefined;
    const idOffset = body.offset;
    const id = body.signedBig(this.isEhFrame ? 4 : offsetSize);
    if (id === (this.isEhFrame ? 0n : -1n)) return undefined;
    const cie = cached(this.cies, this.isEhFrame ? idOffset - Number(id) : Number(id), (offset) =>
      this.readCie(offset),
    );
    const readAddress = (from: Cursor): bigint => readPointer(from, this.region, cie.pointerEncoding, cie.addressSize);
    const start = readAddress(body);
    const length = readPointer(body, this.region, cie.pointerEncoding & Pointer.FormatMask, cie.addressSize);
    const data = body.span(cie.hasAugmentationData ? body.uleb() : 0);
    const landingPads = (elf: ElfFile): RangeEntry<bigint>[] => {
      const encoding: Pointer = cie.exceptionTableEncoding;
      if (encoding === Pointer.Omitted || spanBytes(data).every((byte) => byte === 0)) return [];
      const address = readPointer(Cursor.over(data), this.region, encoding, cie.addressSize);
      const bytes = elf.readAddress(address, MAX_EXCEPTION_TABLE_BYTES);
      return bytes ? readLandingPads({ ...this.region, name: '.gcc_except_table', bytes, address }, start, cie) : [];
    };
    const instructions = body.span(body.end - body.offset);
    return { cie, start, end: start + length, instructions, readAddress, landingPads };
  }

  private readCie(offset: number): Cie {
    const { body, offsetSize } = new Cursor(this.region, offset).lengthPrefixed();
    body.skip(this.isEhFrame ? 4 : offsetSize);
    const version = body.u8();
    if (![1, 3, 4].includes(version)) throw body.error(`unsupported call frame information version ${version}`, offset);
    const augmentation = body.string();
    const addressSize = version === 4 ? body.u8() : this.wordSize;
    if (version === 4) body.u8(); // segment selector size
    const codeAlignment = body.uleb();
    const dataAlignment = body.sleb();
    const returnAddressRegister = version === 1 ? body.u8() : body.uleb();
    const hasAugmentationData = augmentation.startsWith('z');
    if (augmentation !== '' && !hasAugmentationData) throw body.error(`unknown augmentation "${augmentation}"`, offset);
    let pointerEncoding: number = Pointer.Absolute;
    let exceptionTableEncoding: number = Pointer.Omitted;
    const data = Cursor.over(body.span(hasAugmentationData ? body.uleb() : 0));
    for (const letter of augmentation) {
      if (letter === 'R') pointerEncoding = data.u8();
      else if (letter === 'L') exceptionTableEncoding = data.u8();
      else if (letter === 'P') readPointer(data, this.region, data.u8() & Pointer.FormatMask, addressSize);
    }
    const isSignalFrame = augmentation.includes('S');
    const instructions = body.span(body.end - body.offset);
    return {
      addressSize,
      codeAlignment,
      dataAlignment,
      returnAddressRegister,
      pointerEncoding,
      hasAugmentationData,
      exceptionTableEncoding,
      isSignalFrame,
      instructions,
    };
  }
}

/** Gives the address of the last FDE that starts at or before an address. */
type SearchTable = (address: bigint) => bigint | undefined;

function readEhFrameHeader(
  region: LoadedRegion,
  wordSize: number,
): { tableAddress: bigint; search?: SearchTable } | undefined {
  const cursor = new Cursor(region);
  if (cursor.u8() !== 1) return undefined;
  const pointerEncoding = cursor.u8();
  const countEncoding: Pointer = cursor.u8();
  const entryEncoding = cursor.u8();
  const tableAddress = readPointer(cursor, region, pointerEncoding, wordSize);
  // Every linker writes this one encoding; with any other, .eh_frame is scanned instead.
  if (countEncoding === Pointer.Omitted || entryEncoding !== (Pointer.DataRelative | Pointer.Sdata4))
    return { tableAddress };
  const count = Number(readPointer(cursor, region, countEncoding, wordSize));
  const first = cursor.skip(count * SEARCH_ENTRY_SIZE);
  const field = (index: number, offset: number): number =>
    new Cursor(region, first + index * SEARCH_ENTRY_SIZE + offset).i32();
  const search: SearchTable = (address) => {
    const relative = Number(address - region.address);
    const after = partitionPoint(count, (index) => field(index, 0) > relative);
    return after === 0 ? undefined : region.address + BigInt(field(after - 1, 4));
  };
  return { tableAddress, search };
}
