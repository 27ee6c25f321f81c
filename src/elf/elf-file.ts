// ELF. `ElfFile` reads by range from a `ByteSource`, so a file's size costs nothing, and gives each section
// decompressed and, in an object file, relocated. The other files each read one kind of table.
import { cached, lazy } from '../support/cache.ts';
import { Cursor, type Region, spanBytes } from '../support/cursor.ts';
import { attempt } from '../support/errors.ts';
import type { AddressRange } from '../support/ranges.ts';
import { type ByteSource, openFile } from './byte-source.ts';
import { decompressGnuSection, decompressSection } from './compression.ts';
import { FileType, SectionFlag, SectionType, SegmentFlag, SegmentType } from './constants.ts';
import {
  type FileHeader,
  readFileHeader,
  readRegion,
  readSections,
  readSegments,
  type Section,
  type Segment,
} from './headers.ts';
import { type Note, readNotes } from './notes.ts';
import { layOutSections, relocateSection } from './object-files.ts';
import { type PagedRegion, pagedSection, type SharedSection, wholeRegion } from './paged-section.ts';

const NT_GNU_BUILD_ID = 3;
const MAX_KEY_DIGITS = 40;

/** A section or segment that is loaded into memory, with the address that it was linked for. */
export interface LoadedRegion extends Region {
  readonly address: bigint;
}

/** An ELF file of either class and byte order. Nothing but its header is read until it is asked for. */
export class ElfFile {
  readonly header: FileHeader;
  private readonly contents = new Map<Section, PagedRegion>();

  constructor(
    readonly source: ByteSource,
    /** For an object file: the addresses of its sections by name. Those that have none are put end to end. */
    private readonly layout?: ReadonlyMap<string, bigint>,
  ) {
    this.header = readFileHeader(source);
  }

  /** `name` is what messages call the file, where that is not the path that opens it. */
  static open(path: string, name = path): ElfFile {
    const source = openFile(path, name);
    try {
      return new ElfFile(source);
    } catch (error) {
      source.close();
      throw error;
    }
  }

  get name(): string {
    return this.source.name;
  }

  get isObject(): boolean {
    return this.header.type === FileType.Relocatable;
  }

  /** An object file's sections all start at 0. This is the same file with them end to end, so that an address means one place. */
  laidOut(): ElfFile {
    return this.isObject ? new ElfFile(this.source, new Map()) : this;
  }

  readonly sections = lazy((): readonly Section[] => {
    const sections = readSections(this.source, this.header);
    return this.layout ? layOutSections(sections, this.layout) : sections;
  });

  readonly segments = lazy((): readonly Segment[] => readSegments(this.source, this.header));

  segment(type: SegmentType): Segment | undefined {
    return this.segments().find((segment) => segment.type === type);
  }

  readonly loadSegments = lazy((): readonly Segment[] =>
    this.segments().filter((segment) => segment.type === SegmentType.Load),
  );

  /** The sections of this name that have contents in this file. Only split DWARF repeats a name. */
  sectionsNamed(name: string): readonly Section[] {
    const byName = this.sectionsByName();
    return byName.get(name) ?? byName.get(name.replace(/^\.debug_/, '.zdebug_')) ?? [];
  }

  private readonly sectionsByName = lazy(() => {
    const byName = new Map<string, Section[]>();
    for (const section of this.sections())
      if (section.type !== SectionType.NoBits && section.size > 0) cached(byName, section.name, () => []).push(section);
    return byName;
  });

  section(name: string): Section | undefined {
    return this.sectionsNamed(name).at(0);
  }

  /** What stands for this very file in the cache. */
  get cacheKey(): string | undefined {
    const identity = this.source.file?.identity;
    if (this.layout?.size) return undefined;
    return identity && `${attempt(this.buildId)?.slice(0, MAX_KEY_DIGITS) ?? 'none'}-${identity}`;
  }

  /** A section's contents, decompressed and, in an object file, relocated. */
  read(section: Section): Region {
    const region = this.paged(section);
    region.load(0, region.bytes.length);
    return region;
  }

  /** The same, for a reader that loads just the parts that it needs. `shared` is what another thread has of it. */
  paged(section: Section, shared?: SharedSection): PagedRegion {
    const readWhole = (): PagedRegion => {
      let region = readRegion(this.source, this.header, section.name, section.offset, section.size);
      if (section.flags & SectionFlag.Compressed) region = decompressSection(region, this.header);
      else if (section.name.startsWith('.zdebug_')) region = decompressGnuSection(region);
      return wholeRegion(this.isObject ? relocateSection(this, section, region) : region);
    };
    const isPaged = shared !== undefined || (!this.isObject && section.name.startsWith('.debug_'));
    const key = (): string => `${this.cacheKey}-${section.offset}`;
    return cached(
      this.contents,
      section,
      () => (isPaged && pagedSection(this.source, this.header, section, key, shared)) || readWhole(),
    );
  }

  readNamed(name: string): Region | undefined {
    const section = this.section(name);
    return section && this.read(section);
  }

  /** A loaded table, from its section or, in a file without section headers, from its segment. */
  readLoaded(name: string, segmentType?: SegmentType): LoadedRegion | undefined {
    const section = this.section(name);
    if (section) return { ...this.read(section), address: section.address };
    const segment = segmentType === undefined || this.sections().length > 0 ? undefined : this.segment(segmentType);
    return segment && { ...this.readSegment(segment, name), address: segment.address };
  }

  readSegment(segment: Segment, name: string): Region {
    return readRegion(this.source, this.header, name, segment.offset, segment.fileSize);
  }

  /** Up to `size` bytes that the file holds for a link-time address; none where no segment holds it. */
  readAddress(address: bigint, size: number): Buffer | undefined {
    for (const segment of this.loadSegments()) {
      const offset = Number(address - segment.address);
      if (offset < 0 || offset >= segment.fileSize) continue;
      return this.source.read(segment.offset + offset, Math.min(size, segment.fileSize - offset));
    }
    return undefined;
  }

  /** Each is read apart, so that a damaged one loses no other. */
  noteAreas(): (() => Iterable<Note>)[] {
    // A separate debug file keeps its program's segments, whose offsets then mean nothing, so sections come first.
    const sections = attempt(() => this.sections().filter((section) => section.type === SectionType.Note)) ?? [];
    return sections.length > 0
      ? sections.map((section) => () => readNotes(this.read(section), section.alignment))
      : this.segments()
          .filter((segment) => segment.type === SegmentType.Note)
          .map((segment) => () => readNotes(this.readSegment(segment, 'notes'), Number(segment.alignment)));
  }

  readonly buildId = lazy((): string | undefined => {
    for (const notes of this.noteAreas()) {
      const note = attempt(() => [...notes()])?.find(({ owner, type }) => owner === 'GNU' && type === NT_GNU_BUILD_ID);
      if (note) return spanBytes(note.contents).toString('hex');
    }
    return undefined;
  });

  /** The separate debug file's name and CRC-32. */
  debugLink(): { name: string; checksum: number } | undefined {
    const region = this.readNamed('.gnu_debuglink');
    if (!region) return undefined;
    const cursor = new Cursor(region);
    const name = cursor.string();
    cursor.offset = Math.ceil(cursor.offset / 4) * 4;
    return { name, checksum: cursor.u32() };
  }

  /** The file that dwz moved shared entries to. DWARF 5's own form (§7.3.6) identifies it by a checksum instead. */
  supplementLink(): { path: string; buildId?: string } | undefined {
    const gnu = this.readNamed('.gnu_debugaltlink');
    if (gnu) {
      const cursor = new Cursor(gnu);
      return { path: cursor.string(), buildId: gnu.bytes.subarray(cursor.offset).toString('hex') };
    }
    const standard = this.readNamed('.debug_sup');
    if (!standard) return undefined;
    const cursor = new Cursor(standard, 2);
    return cursor.u8() === 0 ? { path: cursor.string() } : undefined;
  }

  interpreter(): string | undefined {
    const segment = this.segment(SegmentType.Interpreter);
    return segment && new Cursor(this.readSegment(segment, '.interp')).string();
  }

  readonly codeRanges = lazy((): readonly AddressRange[] => {
    const sections = this.sections().filter((section) => section.flags & SectionFlag.Execute);
    if (sections.length > 0)
      return sections.map(({ address, size }) => ({ start: address, end: address + BigInt(size) }));
    return this.loadSegments()
      .filter((segment) => segment.flags & SegmentFlag.Execute)
      .map(({ address, memorySize }) => ({ start: address, end: address + memorySize }));
  });

  close(): void {
    for (const region of this.contents.values()) region.close?.();
    this.source.close();
  }
}
