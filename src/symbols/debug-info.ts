import { readAddressRanges } from '../dwarf/address-ranges.ts';
import { Tag } from '../dwarf/constants.ts';
import type { DwarfFile } from '../dwarf/dwarf-file.ts';
import type { Entry } from '../dwarf/entry.ts';
import type { SourceFile } from '../dwarf/line-header.ts';
import { NameKind } from '../dwarf/skim.ts';
import type { Unit } from '../dwarf/unit.ts';
import { cached, lazy } from '../support/cache.ts';
import type { ProgressSink } from '../support/progress.ts';
import { type AddressKey, type RangeEntry, RangeMap } from '../support/ranges.ts';
import { type Block, codeRangesOf } from './code/blocks.ts';
import { CodeUnit } from './code/code-unit.ts';
import { demangle } from './names/demangle.ts';
import { FileIndex } from './names/file-index.ts';
import { NameIndex } from './names/name-index.ts';
import { type NamePattern, normalise, qualifiedName, splitName } from './names/qualified-names.ts';
import { rustAliases } from './names/rust-names.ts';

export interface FunctionCopy {
  readonly code: CodeUnit;
  /** A real function, a clone of it, or an inlined call. */
  readonly block: Block;
}

const UNIT_IGNORED = 'that unit is ignored';

/** Answers questions about one file's DWARF, in link-time addresses, decoding only the units that they touch. */
export class DebugInfo {
  readonly names: NameIndex;
  readonly files: FileIndex;
  private readonly codeUnits = new Map<Unit, CodeUnit | undefined>();

  constructor(
    readonly dwarf: DwarfFile,
    private readonly isCode: (address: AddressKey) => boolean,
    progress: ProgressSink,
    name: string,
  ) {
    this.names = new NameIndex(dwarf, progress, `Indexing ${name}`);
    this.files = new FileIndex(dwarf);
  }

  private tolerate<T>(action: () => T): T | undefined {
    return this.dwarf.diagnostics.tolerate(UNIT_IGNORED, action);
  }

  readonly compileUnits = lazy((): readonly Unit[] =>
    this.dwarf.infoUnits().filter((unit) => this.tolerate(() => unit.holdsCode)),
  );

  /** .debug_aranges spares reading every unit's root, but only some compilers write it. */
  private readonly listedRanges = lazy((): RangeMap<number> => {
    const ranges = this.dwarf.diagnostics.tolerate("the units' own ranges are used instead", () => {
      const region = this.dwarf.section('aranges');
      return region && readAddressRanges(region);
    });
    return new RangeMap(ranges?.filter(({ start }) => this.isCode(start)) ?? []);
  });

  private readonly ownRanges = lazy((): RangeMap<Unit> => {
    const entries = this.compileUnits().flatMap((unit): RangeEntry<Unit>[] => {
      const ranges = this.tolerate(() => codeRangesOf(unit, this.isCode)) ?? [];
      return ranges.filter(({ start }) => this.isCode(start)).map(({ start, end }) => ({ start, end, value: unit }));
    });
    return new RangeMap(entries);
  });

  codeOf(unit: Unit): CodeUnit | undefined {
    return cached(this.codeUnits, unit.skeleton ?? unit, (root) =>
      this.tolerate(() => new CodeUnit(root.full, this.isCode)),
    );
  }

  unitAt(address: AddressKey): Unit | undefined {
    const listed = this.listedRanges().get(address);
    return (listed === undefined ? undefined : this.dwarf.unitStartingAt(listed)) ?? this.ownRanges().get(address);
  }

  codeAt(address: bigint): CodeUnit | undefined {
    const unit = this.unitAt(address);
    return unit && this.codeOf(unit);
  }

  /** Every copy of the functions that a name stands for. */
  functionCopies(pattern: NamePattern): FunctionCopy[] {
    return this.names.find(NameKind.Function, pattern.baseName, pattern.plainScopes).flatMap((entry) => {
      const find = (): FunctionCopy[] => {
        // An inlined call speaks for all of its base name, of which some may be in other classes.
        const code =
          entry.tag === Tag.InlinedSubroutine || isCopyOf(entry, pattern) ? this.codeOf(entry.unit) : undefined;
        return (
          code?.blocksLike(entry).flatMap((block) => (isCopyOf(block.entry, pattern) ? [{ code, block }] : [])) ?? []
        );
      };
      return this.tolerate(find) ?? [];
    });
  }

  /** Every unit's, so with many repeats. */
  sourceFiles(): SourceFile[] {
    return this.compileUnits().flatMap(
      (unit) =>
        this.tolerate(() => unit.lineHeader)
          ?.files()
          .filter((file) => file !== undefined) ?? [],
    );
  }
}

function isCopyOf(entry: Entry, pattern: NamePattern): boolean {
  // The cheap test first: qualifying a name indexes its unit's tree.
  const name = entry.name;
  if (!name?.toLowerCase().startsWith(pattern.baseName.toLowerCase())) return false;
  const { ignoresCase } = entry.unit;
  const demangled = lazy(() => demangle(entry.linkageName ?? name));
  if (
    !pattern.matches(qualifiedName(entry), ignoresCase) &&
    !(entry.unit.language === 'rust' && rustAliases(entry).some((alias) => pattern.matches(alias)))
  )
    return false;
  return pattern.parameters === '' || parametersMatch(demangled(), pattern.parameters);
}

export function parametersMatch(demangled: string, wanted: string): boolean {
  const actual = normalise(splitName(demangled).parameters);
  const typed = normalise(wanted).replace('(void)', '()');
  return actual === '' || actual === typed || actual === `${typed}const`;
}
