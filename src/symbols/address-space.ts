import type { Architecture } from '../arch/architecture.ts';
import type { Entry } from '../dwarf/entry.ts';
import { NameKind } from '../dwarf/skim.ts';
import { type AddressRange, anyContains, type RangeEntry, RangeMap } from '../support/ranges.ts';
import type { Module } from './module.ts';
import { demangle } from './names/demangle.ts';
import { NamePattern, qualifiedName } from './names/qualified-names.ts';
import { TypeReader } from './types/type-reader.ts';

export interface Definition {
  readonly module: Module;
  readonly entry: Entry;
}

/** The modules of one process, or just the program before it runs. */
export class AddressSpace {
  readonly types: TypeReader;
  private list: readonly Module[] = [];
  private byAddress = new RangeMap<Module>([]);

  constructor(
    readonly arch: Architecture,
    modules: readonly Module[] = [],
  ) {
    this.types = new TypeReader(arch, (declaration) => this.definitionOf(declaration));
    this.modules = modules;
  }

  /** The program first: the order in which names are looked up. */
  get modules(): readonly Module[] {
    return this.list;
  }

  set modules(modules: readonly Module[]) {
    this.list = modules.toSorted((a, b) => lookupRank(a) - lookupRank(b));
    this.byAddress = new RangeMap(claims(this.list));
  }

  get program(): Module | undefined {
    return this.list.find((module) => module.role === 'program');
  }

  moduleAt(address: bigint): Module | undefined {
    return this.byAddress.get(address);
  }

  /** An address as `name` or `name+12`. */
  label(address: bigint): string | undefined {
    const symbol = this.moduleAt(address)?.symbolAt(address);
    return symbol && demangle(symbol.name) + (address > symbol.address ? `+${address - symbol.address}` : '');
  }

  /** The modules in the order that a name is looked for from `first`. */
  searchOrder(first: Module | undefined): Module[] {
    return [...new Set([...(first ? [first] : []), ...this.list])];
  }

  /** The definitions that a name may mean, module by module, so that a caller can stop before the next is indexed. */
  *definitions(kind: NameKind, pattern: NamePattern, modules = this.list): Generator<Definition[]> {
    for (const module of modules) {
      const entries = module.binary.debugInfo?.names.find(kind, pattern.baseName) ?? [];
      const matching = entries.filter((entry) => pattern.matches(qualifiedName(entry), entry.unit.ignoresCase));
      if (matching.length > 0) yield matching.map((entry) => ({ module, entry }));
    }
  }

  private definitionOf(declaration: Entry): Entry | undefined {
    const name = qualifiedName(declaration);
    for (const found of this.definitions(NameKind.Type, new NamePattern(name))) {
      const exact = found.find(
        ({ entry }) => TypeReader.canDefine(entry, declaration) && qualifiedName(entry) === name,
      );
      if (exact) return exact.entry;
    }
    return undefined;
  }
}

/**
 * Which module each address belongs to; the first claim wins. A bootloader and its application lie within each other's
 * range and may share RAM, so a file that the user has placed claims only its sections, and of those its code first.
 */
function claims(modules: readonly Module[]): RangeEntry<Module>[] {
  const claim = (some: readonly Module[], ranges: (module: Module) => readonly AddressRange[]): RangeEntry<Module>[] =>
    some.flatMap((module) => ranges(module).map((range) => ({ ...range, value: module })));
  const code = (module: Module): AddressRange[] =>
    module.loadedRanges(module.binary.elf.codeRanges()).filter(({ start }) => anyContains(module.occupied(), start));
  const placed = modules.filter(({ isPlacedByUser }) => isPlacedByUser).reverse();
  const program = placed.length > 0 ? modules.filter(({ role }) => role === 'program') : [];
  return [
    ...claim(placed, code),
    ...claim([...program, ...placed], (module) => module.occupied()),
    ...claim(
      modules.filter(({ isPlacedByUser }) => !isPlacedByUser),
      ({ range }) => [range],
    ),
  ];
}

function lookupRank(module: Module): number {
  return module.role === 'program' ? 0 : module.role === 'loader' ? 3 : module.isSystemLibrary ? 2 : 1;
}
