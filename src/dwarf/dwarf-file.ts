// DWARF, with one file for each section or job. A `DwarfFile` hands out its sections and units, and an `Entry` is a
// cheap view of bytes that is decoded on a visit. Nothing here knows of a process.
import { SectionFlag } from '../elf/constants.ts';
import type { ElfFile } from '../elf/elf-file.ts';
import type { Section } from '../elf/headers.ts';
import { type PagedRegion, type SharedSection, wholeRegion } from '../elf/paged-section.ts';
import { cached, lazy } from '../support/cache.ts';
import { Cursor, type Region } from '../support/cursor.ts';
import type { Diagnostics } from '../support/diagnostics/diagnostics.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { partitionPoint } from '../support/ranges.ts';
import { AbbrevCache } from './abbrev-table.ts';
import { type Contributions, NO_CONTRIBUTIONS, readPackageIndex } from './package-index.ts';
import { isTypeUnit, readUnitHeader } from './unit-header.ts';
import { Unit } from './unit.ts';

/** A debug section, without its `.debug_` prefix and `.dwo` suffix. */
export type SectionName =
  | 'abbrev'
  | 'addr'
  | 'aranges'
  | 'line'
  | 'line_str'
  | 'loc'
  | 'loclists'
  | 'macinfo'
  | 'macro'
  | 'names'
  | 'ranges'
  | 'rnglists'
  | 'str'
  | 'str_offsets';

/** The other files that DWARF can point to. The symbol engine knows where to look for them. */
export interface DwarfLinks {
  supplement(): DwarfFile | undefined;
  splitUnit(skeleton: Unit): Unit | undefined;
}

export const NO_LINKS: DwarfLinks = { supplement: () => undefined, splitUnit: () => undefined };

/** The debug sections of one ELF file: a program, its debug file, a dwz file, a .dwo or a .dwp. */
export class DwarfFile {
  readonly abbrevs = new AbbrevCache(() => this.paged('abbrev'));
  readonly isSplit: boolean;
  private readonly regions = new Map<SectionName, Region | undefined>();

  private readonly pagedRegions = new Map<SectionName, PagedRegion>();
  /** The units of .debug_info that have been come to so far. */
  private readonly known: Unit[] = [];
  private readonly byOffset = new Map<number, Unit>();
  private readonly reader = this.readUnits('info');

  constructor(
    readonly elf: ElfFile,
    readonly diagnostics: Diagnostics,
    readonly links: DwarfLinks = NO_LINKS,
  ) {
    this.isSplit = !elf.section('.debug_info') && elf.section('.debug_info.dwo') !== undefined;
  }

  private fullName(name: string): string {
    return `.debug_${name}${this.isSplit ? '.dwo' : ''}`;
  }

  has(name: SectionName): boolean {
    return this.elf.section(this.fullName(name)) !== undefined;
  }

  section(name: SectionName): Region | undefined {
    return cached(this.regions, name, () => this.elf.readNamed(this.fullName(name)));
  }

  require(name: SectionName): Region {
    const region = this.regions.get(name) ?? this.section(name);
    if (!region)
      throw new LodeError(`${this.elf.name} has no ${this.fullName(name)} section, which its debug info needs`);
    return region;
  }

  /** For a reader that loads just the part that it needs. */
  paged(name: SectionName): PagedRegion {
    return (
      this.pagedRegions.get(name) ??
      cached(this.pagedRegions, name, () => {
        const section = this.elf.section(this.fullName(name));
        return section ? this.elf.paged(section) : wholeRegion(this.require(name));
      })
    );
  }

  requireSupplement(): DwarfFile {
    const supplement = this.links.supplement();
    if (!supplement) throw new LodeError(`the dwz file of ${this.elf.name} is missing`);
    return supplement;
  }

  /** Inflated; 0 where it cannot be read, which reading its units will say. */
  get infoSize(): number {
    const section = this.elf.section(this.fullName('info'));
    return (section && attempt(() => this.openInfo(section).bytes.length)) ?? 0;
  }

  get isCompressed(): boolean {
    return ((this.elf.section(this.fullName('info'))?.flags ?? 0) & SectionFlag.Compressed) !== 0;
  }

  /** Whether a worker is still inflating the units. */
  get isArriving(): boolean {
    const section = this.elf.section(this.fullName('info'));
    return (section && attempt(() => this.openInfo(section).isArriving?.())) ?? false;
  }

  /** Whether another thread can open the file, and find a unit by its offset. */
  get canBeShared(): boolean {
    const { elf } = this;
    return elf.source.file !== undefined && !elf.isObject && elf.sectionsNamed('.debug_info').length === 1;
  }

  /** The units and some other sections for another thread, by their places in the table of sections. */
  share(names: readonly SectionName[]): Map<number, SharedSection | undefined> {
    const { elf } = this;
    const sections = ['info', ...names].flatMap((name) => elf.section(this.fullName(name)) ?? []);
    return new Map(sections.map((section) => [elf.sections().indexOf(section), elf.paged(section).share()]));
  }

  /** The strings of a large .debug_info are inflated beside it. */
  private openInfo(section: Section): PagedRegion {
    const region = this.elf.paged(section);
    if (region.isArriving?.()) attempt(() => this.paged('str'));
    return region;
  }

  private readNextUnit(): boolean {
    const { done, value } = this.reader.next();
    if (done) return false;
    const met = cached(this.byOffset, value.header.offset, () => value);
    return this.known.push(met.header.region === value.header.region ? met : value) > 0;
  }

  /** The units of .debug_info, in order. */
  infoUnits(): readonly Unit[] {
    while (this.readNextUnit());
    return this.known;
  }

  readonly units = lazy((): readonly Unit[] => [...this.infoUnits(), ...this.readUnits('types')]);

  /** Gives each unit as soon as its header is there, while the rest may still be inflating. */
  *eachUnit(): Generator<Unit> {
    for (let index = 0; index < this.known.length || this.readNextUnit(); index++) yield this.known[index];
    yield* this.units().slice(this.known.length);
  }

  /** For an offset that a table gives as a unit's, which spares reading the headers before it. */
  unitStartingAt(offset: number): Unit | undefined {
    return this.byOffset.get(offset) ?? this.readUnitAt(offset);
  }

  private readUnitAt(offset: number): Unit | undefined {
    const sections = this.elf.sectionsNamed('.debug_info');
    const read = (): Unit | undefined => {
      const region = this.openInfo(sections[0]);
      const header = readUnitHeader(region, new Cursor(region, offset), false);
      return header && cached(this.byOffset, offset, () => new Unit(this, header, NO_CONTRIBUTIONS));
    };
    return (sections.length === 1 ? attempt(read) : undefined) ?? this.unitContaining(offset);
  }

  /** The unit that holds an offset into .debug_info. */
  unitContaining(offset: number): Unit | undefined {
    const units = this.known;
    while ((units.at(-1)?.header.end ?? 0) <= offset && this.readNextUnit());
    const unit = units.at(partitionPoint(units.length, (index) => units[index].header.end > offset));
    return unit && unit.header.offset <= offset ? unit : undefined;
  }

  readonly typeUnits = lazy((): ReadonlyMap<bigint | undefined, Unit> => {
    const units = this.units().filter((unit) => isTypeUnit(unit.header.type));
    return new Map(units.map((unit) => [unit.header.signature, unit]));
  });

  private *readUnits(name: 'info' | 'types'): Generator<Unit, void> {
    const tolerate = <T>(action: () => T): T | undefined =>
      this.diagnostics.tolerate('the rest of the section is ignored', action);
    for (const section of this.elf.sectionsNamed(this.fullName(name))) {
      const [shares, region] =
        tolerate(() => [this.contributions(name === 'types'), this.openInfo(section)] as const) ?? [];
      if (!shares || !region) continue;
      for (const cursor = new Cursor(region); !cursor.atEnd;) {
        const start = cursor.offset;
        const header = attempt(
          () => readUnitHeader(region, cursor, name === 'types'),
          (error) => error,
        );
        if (header instanceof LodeError) {
          // With a sound length, only this unit is lost.
          const isAlone = cursor.offset > start && attempt(() => new Cursor(region, start).lengthPrefixed());
          this.diagnostics.warn(`${header.message}; ${isAlone ? 'that unit' : 'the rest of the section'} is ignored.`, {
            cause: header,
          });
          if (!isAlone) break;
        } else if (header) yield new Unit(this, header, shares.get(start) ?? NO_CONTRIBUTIONS);
      }
    }
  }

  private contributions(inTypesSection: boolean): ReadonlyMap<number, Contributions> {
    const indexes = this.isSplit ? ['.debug_cu_index', '.debug_tu_index'].map((name) => this.elf.readNamed(name)) : [];
    const rows = indexes.flatMap((region) => (region ? readPackageIndex(region) : []));
    return new Map(rows.filter((row) => row.inTypesSection === inTypesSection).map((row) => [row.unitOffset, row]));
  }
}
