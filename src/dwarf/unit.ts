import { loadString, readOpenEnded, wholeRegion } from '../elf/paged-section.ts';
import { Cursor, formatError, type Span } from '../support/cursor.ts';
import { attempt } from '../support/errors.ts';
import { hex } from '../support/text.ts';
import type { AbbrevTable } from './abbrev-table.ts';
import { At, Form, Tag, UnitType } from './constants.ts';
import type { DwarfFile } from './dwarf-file.ts';
import { EntryTree } from './entry-tree.ts';
import { EntryWalker } from './entry-walker.ts';
import { Entry } from './entry.ts';
import { isStringIndexForm, type RawValue, takeStep } from './forms.ts';
import { type LineHeader, readLineHeader } from './line-header.ts';
import type { Contributions } from './package-index.ts';
import { isTypeUnit, type UnitHeader } from './unit-header.ts';

export type Language = 'c' | 'c++' | 'rust' | 'assembly';

// prettier-ignore
const LANGUAGES: Readonly<Record<number, Language | undefined>> = {
  0x04: 'c++', 0x19: 'c++', 0x1a: 'c++', 0x21: 'c++', 0x2a: 'c++', 0x2b: 'c++', 0x3a: 'c++',
  0x1c: 'rust', 0x31: 'assembly', 0x8001: 'assembly',
};

const LANG_C_PLUS_PLUS = 0x04;
const ID_CASE_SENSITIVE = 0;
const USUAL_ROOT_BYTES = 256;

/** One unit of debug info. Nothing is decoded until it is asked for. */
export class Unit {
  // Every field is set from the start, so that all units have one shape for V8.
  /** For a split unit, the stub in the program that holds its addresses and line table. */
  skeleton: Unit | undefined = undefined;
  /** Itself, unless it is a borrowed twin. */
  original: Unit = this;
  private isLoaded = false;
  private table: AbbrevTable | undefined = undefined;
  private entries: Map<number, Entry> | undefined = undefined;
  private entryTree: EntryTree | undefined = undefined;
  private lines: LineHeader | undefined = undefined;
  private addressBase: number | undefined = undefined;
  private stringOffsetsBase: number | undefined = undefined;
  private base: bigint | undefined = undefined;
  private knownLanguage: Language | undefined = undefined;

  constructor(
    readonly file: DwarfFile,
    readonly header: UnitHeader,
    readonly contributions: Contributions,
  ) {}

  get abbrevs(): AbbrevTable {
    return (this.table ??= this.file.abbrevs.get(this.abbrevOffset, this.header));
  }

  get abbrevOffset(): number {
    return this.contributions.abbrev + this.header.abbrevOffset;
  }

  private load(): void {
    if (!this.isLoaded) this.header.region.load(this.header.offset, this.header.end);
    this.isLoaded = true;
  }

  /** Many questions need the root of every unit, and no other entry. */
  private readRootAlone(): Entry | undefined {
    const { header } = this;
    const { region, rootOffset } = header;
    region.load(rootOffset, rootOffset + USUAL_ROOT_BYTES);
    const cursor = new Cursor(region, rootOffset, Math.min(rootOffset + USUAL_ROOT_BYTES, header.end));
    const abbrev = this.file.abbrevs.find(this.abbrevOffset, header, cursor.uleb());
    const root = abbrev && new Entry(this, rootOffset, abbrev, cursor.offset);
    // This throws for a root that is longer than what has been loaded.
    for (const step of abbrev?.steps ?? []) takeStep(cursor, step, header);
    return root;
  }

  get root(): Entry {
    return this.entryAt(this.header.rootOffset);
  }

  get tree(): EntryTree {
    return (this.entryTree ??= new EntryTree(this));
  }

  /** Always the same object for one offset, so entries can be compared and used as keys. */
  entryAt(offset: number): Entry {
    this.entries ??= new Map();
    let entry = this.entries.get(offset);
    if (!entry) this.entries.set(offset, (entry = this.peekAt(offset)));
    return entry;
  }

  /** An entry that is not remembered, for passes over a whole file. */
  peekAt(offset: number): Entry {
    const { region, rootOffset, end } = this.header;
    const root = offset === rootOffset && !this.table ? attempt(() => this.readRootAlone()) : undefined;
    if (root) return root;
    this.load();
    const cursor = new Cursor(region, offset, end);
    const abbrev = offset >= rootOffset && offset < end ? this.abbrevs[cursor.uleb()] : undefined;
    if (!abbrev) throw formatError(region, offset, 'no entry starts here');
    return new Entry(this, offset, abbrev, cursor.offset);
  }

  walk(offset = this.header.rootOffset): EntryWalker {
    this.load();
    return new EntryWalker(this, offset);
  }

  /** A twin for one quick pass, which starts at offset 0 and takes no lasting room. It is valid until the next is made. */
  borrow(): Unit {
    const { region, offset, rootOffset, end } = this.header;
    const bytes = this.isLoaded ? region.bytes.subarray(offset, end) : region.borrow(offset, end);
    const moved = {
      region: wholeRegion({ ...region, bytes }),
      offset: 0,
      rootOffset: rootOffset - offset,
      end: end - offset,
    };
    const twin = new Unit(this.file, Object.assign({}, this.header, moved), this.contributions);
    twin.skeleton = this.skeleton;
    twin.original = this;
    twin.table = this.abbrevs;
    return twin;
  }

  /** Whether the unit can describe code, as type units and dwz's partial units cannot. */
  get holdsCode(): boolean {
    return !isTypeUnit(this.header.type) && this.root.tag !== Tag.PartialUnit;
  }

  get splitId(): bigint | undefined {
    const { type, signature } = this.header;
    return type === UnitType.Skeleton || type === UnitType.SplitCompile ? signature : this.root.constant(At.GnuDwoId);
  }

  get splitName(): string | undefined {
    return this.file.isSplit ? undefined : (this.root.string(At.DwoName) ?? this.root.string(At.GnuDwoName));
  }

  /** The unit that holds the entries: a skeleton's split unit where it can be found, and otherwise this one. */
  get full(): Unit {
    const isSkeleton = this.root.has(At.DwoName) || this.root.has(At.GnuDwoName);
    const split = isSkeleton && !this.file.isSplit ? this.file.links.splitUnit(this) : undefined;
    if (split) split.skeleton = this;
    return split ?? this;
  }

  get language(): Language {
    // dwz's partial units state none. They are taken for C++, whose rules read C's entries rightly too.
    return (this.knownLanguage ??= LANGUAGES[this.root.number(At.Language) ?? LANG_C_PLUS_PLUS] ?? 'c');
  }

  get producer(): string {
    return this.root.string(At.Producer) ?? '';
  }

  get isFromGcc(): boolean {
    return this.producer.startsWith('GNU ');
  }

  get ignoresCase(): boolean {
    return (this.root.number(At.IdentifierCase) ?? ID_CASE_SENSITIVE) !== ID_CASE_SENSITIVE;
  }

  /** What range and location lists count from. */
  get baseAddress(): bigint {
    return (this.base ??= (this.skeleton ?? this).root.address(At.LowPc) ?? 0n);
  }

  get lineHeader(): LineHeader | undefined {
    if (this.skeleton) return this.skeleton.lineHeader;
    return (this.lines ??= this.readLineHeader());
  }

  /** A header that is not remembered, for passes over a whole file. */
  readLineHeader(): LineHeader | undefined {
    const offset = this.root.number(At.StmtList);
    return offset === undefined ? undefined : readLineHeader(this, this.contributions.line + offset);
  }

  /** An entry of .debug_addr. */
  addressAt(index: number): bigint {
    if (this.skeleton) return this.skeleton.addressAt(index);
    const { addressSize } = this.header;
    this.addressBase ??= this.root.number(At.AddrBase) ?? this.root.number(At.GnuAddrBase) ?? 0;
    return new Cursor(this.file.require('addr'), this.addressBase + index * addressSize).big(addressSize);
  }

  /** Where the text of a string value starts. The span runs to the end of its section. */
  locateString(form: Form, value: RawValue): Span {
    if (typeof value === 'object') return value;
    let start = Number(value);
    let region;
    if (form === Form.Strp) region = this.file.paged('str');
    else if (form === Form.LineStrp) region = this.file.paged('line_str');
    else if (form === Form.GnuStrpAlt || form === Form.StrpSup) region = this.file.requireSupplement().paged('str');
    else if (isStringIndexForm(form)) {
      start = this.stringOffsetAt(start);
      region = this.file.paged('str');
    } else throw formatError(this.header.region, this.header.offset, `form ${hex(form)} is not a string`);
    loadString(region, start);
    return { region, start, end: region.bytes.length };
  }

  private stringOffsetAt(index: number): number {
    const { offsetSize, version } = this.header;
    // A split unit has no base attribute: its offsets follow the section's header, which DWARF 4 lacks.
    this.stringOffsetsBase ??=
      this.root.number(At.StrOffsetsBase) ?? this.contributions.stringOffsets + (version >= 5 ? 2 * offsetSize : 0);
    const [region, at] = [this.file.paged('str_offsets'), this.stringOffsetsBase + index * offsetSize];
    region.load(at, at + offsetSize);
    return new Cursor(region, at).uint(offsetSize);
  }

  /** Where the unit's table of offsets begins in .debug_rnglists or .debug_loclists (DWARF 5 §7.28, §7.29). */
  listBase(section: 'rnglists' | 'loclists'): number {
    const isRanges = section === 'rnglists';
    const headerSize = this.header.offsetSize === 8 ? 20 : 12;
    return (
      this.root.number(isRanges ? At.RnglistsBase : At.LoclistsBase) ??
      (isRanges ? this.contributions.ranges : this.contributions.locations) + headerSize
    );
  }

  /** Turns an index into that table into an offset. */
  listOffset(section: 'rnglists' | 'loclists', index: number): number {
    const { offsetSize } = this.header;
    const base = this.listBase(section);
    return (
      base + readOpenEnded(this.file.paged(section), base + index * offsetSize, (cursor) => cursor.uint(offsetSize))
    );
  }
}
