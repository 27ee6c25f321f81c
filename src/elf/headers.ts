import { constants } from 'node:buffer';
import { Cursor, type Region, stringAt } from '../support/cursor.ts';
import { FormatError, LodeError } from '../support/errors.ts';
import type { ByteSource } from './byte-source.ts';
import type { FileType, Machine, SectionType, SegmentType } from './constants.ts';

export interface Layout {
  readonly wordSize: 4 | 8;
  readonly littleEndian: boolean;
}

export interface FileHeader extends Layout {
  readonly type: FileType;
  readonly machine: Machine;
  readonly entry: bigint;
  /** Their meaning depends on the machine. */
  readonly flags: number;
  readonly segmentTable: Table;
  readonly sectionTable: Table;
  readonly sectionNamesIndex: number;
}

interface Table {
  readonly offset: number;
  readonly entrySize: number;
  readonly count: number;
}

export interface Section {
  readonly name: string;
  readonly type: SectionType;
  readonly flags: number;
  readonly address: bigint;
  readonly offset: number;
  readonly size: number;
  readonly link: number;
  readonly info: number;
  readonly alignment: number;
  readonly entrySize: number;
}

export interface Segment {
  readonly type: SegmentType;
  readonly flags: number;
  readonly offset: number;
  readonly address: bigint;
  readonly physicalAddress: bigint;
  readonly fileSize: number;
  readonly memorySize: bigint;
  readonly alignment: bigint;
}

export const ELF_MAGIC = Buffer.from('\x7fELF', 'latin1');
const IDENT_SIZE = 16;
const LARGEST_HEADER = 64;
/** A count or index that does not fit the header stands in section 0 instead. */
const EXTENDED = 0xffff;
/** For what is read in one piece. A debug section that is read by pages can be as long as Node lets a buffer be. */
export const MAX_REGION_BYTES = 2 ** 31 - 1;

export function checkRegion(source: ByteSource, name: string, offset: number, size: number): void {
  if (offset + size > source.size) {
    throw new FormatError(
      source.name,
      name,
      0,
      `the file is truncated: it ends ${offset + size - source.size} bytes early`,
    );
  }
  if (size > constants.MAX_LENGTH)
    throw new FormatError(source.name, name, 0, 'a section over 4 GB needs Node 22 or later');
}

export function readRegion(source: ByteSource, layout: Layout, name: string, offset: number, size: number): Region {
  checkRegion(source, name, offset, size);
  if (size > MAX_REGION_BYTES)
    throw new FormatError(source.name, name, 0, 'it is over 2 GB, and cannot be read by pages');
  return { bytes: source.read(offset, size), file: source.name, name, littleEndian: layout.littleEndian };
}

export function readFileHeader(source: ByteSource): FileHeader {
  const bytes = source.read(0, LARGEST_HEADER);
  if (!bytes.subarray(0, ELF_MAGIC.length).equals(ELF_MAGIC)) throw new LodeError(describeForeignFile(source));
  const [, , , , elfClass, byteOrder] = bytes;
  const littleEndian = byteOrder === 1;
  const cursor = new Cursor({ bytes, file: source.name, name: 'ELF header', littleEndian }, IDENT_SIZE);
  if (![1, 2].includes(elfClass) || ![1, 2].includes(byteOrder)) throw cursor.error('unknown class or byte order', 4);
  const wordSize = elfClass === 2 ? 8 : 4;
  const type = cursor.u16();
  const machine = cursor.u16();
  cursor.u32(); // e_version
  const entry = cursor.big(wordSize);
  const segmentsOffset = cursor.uint(wordSize);
  const sectionsOffset = cursor.uint(wordSize);
  const flags = cursor.u32();
  cursor.u16(); // e_ehsize
  const segmentTable = { offset: segmentsOffset, entrySize: cursor.u16(), count: cursor.u16() };
  const sectionTable = { offset: sectionsOffset, entrySize: cursor.u16(), count: cursor.u16() };
  return {
    wordSize,
    littleEndian,
    type,
    machine,
    entry,
    flags,
    segmentTable,
    sectionTable,
    sectionNamesIndex: cursor.u16(),
  };
}

function describeForeignFile(source: ByteSource): string {
  if (source.size === 0) return `${source.name} is empty, not an ELF file.`;
  const interpreter = /^#!\s*(.*)/.exec(source.read(0, 256).toString())?.[1].trim();
  if (interpreter === undefined) return `${source.name} is not an ELF file; Lode debugs compiled ELF programs.`;
  return `${source.name} is a script, not an ELF program; debug its interpreter (${interpreter}) with the script as an argument.`;
}

function readTable<T>(
  source: ByteSource,
  header: FileHeader,
  name: string,
  table: Table,
  read: (cursor: Cursor) => T,
): T[] {
  if (table.offset === 0 || table.count === 0) return [];
  if (table.entrySize === 0) throw new FormatError(source.name, name, 0, 'entries have no size');
  const region = readRegion(source, header, name, table.offset, table.entrySize * table.count);
  return Array.from({ length: table.count }, (_, index) =>
    read(new Cursor(region, index * table.entrySize, (index + 1) * table.entrySize)),
  );
}

type UnnamedSection = Omit<Section, 'name'> & { name: string; readonly nameOffset: number };

function readUnnamedSections(source: ByteSource, header: FileHeader, count: number): UnnamedSection[] {
  const { wordSize } = header;
  return readTable(source, header, 'section headers', { ...header.sectionTable, count }, (cursor) => ({
    name: '',
    nameOffset: cursor.u32(),
    type: cursor.u32(),
    flags: cursor.uint(wordSize),
    address: cursor.big(wordSize),
    offset: cursor.uint(wordSize),
    size: cursor.uint(wordSize),
    link: cursor.u32(),
    info: cursor.u32(),
    alignment: cursor.uint(wordSize),
    entrySize: cursor.uint(wordSize),
  }));
}

export function readSections(source: ByteSource, header: FileHeader): Section[] {
  const count = header.sectionTable.count || (readUnnamedSections(source, header, 1).at(0)?.size ?? 0);
  const sections = readUnnamedSections(source, header, count);
  if (sections.length === 0) return [];
  const table = sections.at(header.sectionNamesIndex === EXTENDED ? sections[0].link : header.sectionNamesIndex);
  if (!table) throw new FormatError(source.name, 'ELF header', 0, 'the table of section names does not exist');
  const names = readRegion(source, header, '.shstrtab', table.offset, table.size);
  for (const section of sections) section.name = stringAt(names, section.nameOffset);
  return sections;
}

export function readSegments(source: ByteSource, header: FileHeader): Segment[] {
  const { wordSize, segmentTable } = header;
  const count =
    segmentTable.count === EXTENDED ? (readUnnamedSections(source, header, 1).at(0)?.info ?? 0) : segmentTable.count;
  return readTable(source, header, 'program headers', { ...segmentTable, count }, (cursor) => {
    const type = cursor.u32();
    const earlyFlags = wordSize === 8 ? cursor.u32() : undefined;
    const offset = cursor.uint(wordSize);
    const address = cursor.big(wordSize);
    const physicalAddress = cursor.big(wordSize);
    const fileSize = cursor.uint(wordSize);
    const memorySize = cursor.big(wordSize);
    const flags = earlyFlags ?? cursor.u32();
    return { type, flags, offset, address, physicalAddress, fileSize, memorySize, alignment: cursor.big(wordSize) };
  });
}
