import type { ElfFile } from '../elf/elf-file.ts';
import { cached, lazy } from '../support/cache.ts';
import { Cursor, type Region } from '../support/cursor.ts';
import type { Diagnostics } from '../support/diagnostics.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { partitionPoint } from '../support/ranges.ts';
import { AbbrevCache } from './abbrev-table.ts';
import { type Contributions, NO_CONTRIBUTIONS, readPackageIndex } from './package-index.ts';
import { Unit } from './unit.ts';
import { isTypeUnit, readUnitHeader } from './unit-header.ts';

/** A debug section, without its `.debug_` prefix and `.dwo` suffix. */
export type SectionName =
  | 'abbrev'
  | 'addr'
  | 'aranges'
  | 'line'
  | 'line_str'
  | 'loc'
  | 'loclists'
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
  readonly abbrevs = new AbbrevCache(() => this.require('abbrev'));
  readonly isSplit: boolean;
  private readonly regions = new Map<SectionName, Region | undefined>();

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

  section(name: SectionName): Region | undefined {
    return cached(this.regions, name, () => this.elf.readNamed(this.fullName(name)));
  }

  require(name: SectionName): Region {
    const region = this.regions.get(name) ?? this.section(name);
    if (!region)
      throw new LodeError(`${this.elf.name} has no ${this.fullName(name)} section, which its debug info needs`);
    return region;
  }

  requireSupplement(): DwarfFile {
    const supplement = this.links.supplement();
    if (!supplement) throw new LodeError(`the dwz file of ${this.elf.name} is missing`);
    return supplement;
  }

  /** The units of .debug_info, in order. */
  readonly infoUnits = lazy((): readonly Unit[] => this.readUnits('info'));

  readonly units = lazy((): readonly Unit[] => [...this.infoUnits(), ...this.readUnits('types')]);

  /** The unit that holds an offset into .debug_info. */
  unitContaining(offset: number): Unit | undefined {
    const units = this.infoUnits();
    const unit = units.at(partitionPoint(units.length, (index) => units[index].header.end > offset));
    return unit && unit.header.offset <= offset ? unit : undefined;
  }

  readonly typeUnits = lazy((): ReadonlyMap<bigint | undefined, Unit> => {
    const units = this.units().filter((unit) => isTypeUnit(unit.header.type));
    return new Map(units.map((unit) => [unit.header.signature, unit]));
  });

  private readUnits(name: 'info' | 'types'): Unit[] {
    const units: Unit[] = [];
    for (const section of this.elf.sectionsNamed(this.fullName(name))) {
      this.diagnostics.tolerate('the rest of the section is ignored', () => {
        const shares = this.contributions(name === 'types');
        const cursor = new Cursor(this.elf.read(section));
        while (!cursor.atEnd) {
          const start = cursor.offset;
          const header = attempt(
            () => readUnitHeader(cursor, name === 'types'),
            (error) => {
              // With a sound length, only this unit is lost.
              if (!attempt(() => new Cursor(cursor.region, start).lengthPrefixed())) throw error;
              this.diagnostics.warn(`${error.message}; that unit is ignored.`);
              return undefined;
            },
          );
          if (header) units.push(new Unit(this, header, shares.get(start) ?? NO_CONTRIBUTIONS));
        }
      });
    }
    return units;
  }

  private contributions(inTypesSection: boolean): ReadonlyMap<number, Contributions> {
    const indexes = this.isSplit ? ['.debug_cu_index', '.debug_tu_index'].map((name) => this.elf.readNamed(name)) : [];
    const rows = indexes.flatMap((region) => (region ? readPackageIndex(region) : []));
    return new Map(rows.filter((row) => row.inTypesSection === inTypesSection).map((row) => [row.unitOffset, row]));
  }
}
