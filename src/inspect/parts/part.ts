// `lode inspect`. A part reads one kind of thing from a file as plain data, which is then written as a table or as
// JSON.
import { DwarfFile } from '../../dwarf/dwarf-file.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { cached } from '../../support/cache.ts';
import { hex } from '../../support/text.ts';
import type { Binary } from '../../symbols/binary.ts';

export type Cell = string | number | boolean | undefined;

/** One row of a listing, which may hold tables of its own. Addresses are strings, since JSON's numbers are not exact. */
export interface Item {
  readonly [field: string]: Cell | readonly Item[];
}

export interface Subject {
  readonly binary: Binary;
  /** The same, except that an object file's sections have addresses of their own. */
  readonly laidOut: () => Binary;
  readonly hides: (name: string) => boolean;
}

export interface Part {
  readonly about: string;
  /** Its one item is written field by field, and is an object in JSON. */
  readonly isSingle?: boolean;
  /** Each item is a heading over its own tables. */
  readonly isGrouped?: boolean;
  items(subject: Subject): Iterable<Item>;
  /** For an item that is best not shown as a table's row. */
  lines?(item: Item): string[];
}

/**
 * A table of names for numbers, written compactly: each word takes the next number, `-` skips one, and `0x20:`
 * moves on to that number. Another number is shown as itself.
 */
export function namer(words: string, prefix = ''): (value: number) => string {
  const names = new Map<number, string>();
  let next = 0;
  for (const word of words.trim().split(/\s+/)) {
    if (word.endsWith(':')) next = Number(word.slice(0, -1));
    else if (word === '-') next++;
    else names.set(next++, word);
  }
  return (value) => prefix + (names.get(value) ?? hex(value));
}

const dwarfFiles = new WeakMap<Binary, DwarfFile>();

/** Also that of a .dwo or .dwp file, which the debugger reaches only through its program. */
function dwarfOf(binary: Binary): DwarfFile {
  const { elf, debugFiles, context } = binary;
  return cached(
    dwarfFiles,
    binary,
    () => binary.debugInfo?.dwarf ?? new DwarfFile(debugFiles.main() ?? elf, context.diagnostics, debugFiles),
  );
}

/** The file's units, each skeleton followed by those of its split file, and then dwz's. */
export function allUnits(binary: Binary): Unit[] {
  const dwarf = dwarfOf(binary);
  const withSplit = (unit: Unit): Unit[] => {
    const full = unit.file.diagnostics.tolerate('that unit is left out', () => unit.full);
    return !full ? [] : full === unit ? [unit] : [unit, full, ...full.file.typeUnits().values()];
  };
  return [...new Set([...dwarf.units().flatMap(withSplit), ...(dwarf.links.supplement()?.units() ?? [])])];
}

/** What `read` gives for each of some things. One that is damaged costs a warning, and only its own items. */
export function* eachSound<T>({ context }: Binary, things: Iterable<T>, read: (thing: T) => Item[]): Generator<Item> {
  for (const thing of things) yield* context.diagnostics.tolerate('that part is left out', () => read(thing)) ?? [];
}
