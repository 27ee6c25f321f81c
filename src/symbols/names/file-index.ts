import type { DwarfFile } from '../../dwarf/dwarf-file.ts';
import type { SourceFile } from '../../dwarf/line-header.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { cached, lazy } from '../../support/cache.ts';
import { filesNamed, hashFileName } from '../code/unit-lines.ts';
import { mapUnits } from '../workers/unit-workers.ts';

/** The source files that a user means. */
export interface FileMatcher {
  /** The last part of each one's path is among these. */
  readonly baseNames: readonly string[];
  readonly accepts: (file: SourceFile) => boolean;
}

/** A unit that knows a source file, and its numbers for it. */
export interface FileMention {
  readonly unit: Unit;
  readonly numbers: ReadonlySet<number>;
}

/** A unit that may know a file. It has no place on a line outside `lines`, where those have been worked out. */
export interface Candidate {
  readonly unit: Unit;
  readonly lines: Uint32Array | undefined;
}

/** With fewer units than this, a survey would only repeat what decoding them does. */
const SURVEYED_FROM = 8;
const UNIT_IGNORED = 'that unit is ignored';

/** From a source file's name to the units that know it. */
export class FileIndex {
  private readonly surveys = new Map<string, Candidate[]>();

  constructor(private readonly dwarf: DwarfFile) {}

  private readonly hashes = lazy(() => mapUnits(this.dwarf, this.dwarf.infoUnits(), { kind: 'files' }, UNIT_IGNORED));

  private unitsNaming(baseNames: readonly string[]): Unit[] {
    const [hashes, wanted] = [this.hashes(), baseNames.map(hashFileName)];
    return this.dwarf.infoUnits().filter((_, index) => wanted.some((hash) => hashes[index]?.includes(hash)));
  }

  mentionBy(unit: Unit, { baseNames, accepts }: FileMatcher): FileMention | undefined {
    const header = this.dwarf.diagnostics.tolerate(UNIT_IGNORED, () => unit.lineHeader);
    const numbers = new Set(filesNamed(header, baseNames).filter((number) => accepts(header!.file(number)!)));
    return numbers.size > 0 ? { unit, numbers } : undefined;
  }

  /** Reads line headers only. */
  mentions(matcher: FileMatcher): FileMention[] {
    return this.unitsNaming(matcher.baseNames).flatMap((unit) => this.mentionBy(unit, matcher) ?? []);
  }

  /** Thousands of units can include a header, of which few have code on any one of its lines. */
  candidates({ baseNames }: FileMatcher): Candidate[] {
    return cached(this.surveys, baseNames.join('/'), () => {
      const units = this.unitsNaming(baseNames);
      const lines = units.length < SURVEYED_FROM ? [] : mapUnits(this.dwarf, units, { kind: 'lines', baseNames });
      return units.map((unit, index) => ({ unit, lines: lines[index] }));
    });
  }
}
