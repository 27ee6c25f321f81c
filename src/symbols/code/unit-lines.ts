// Which source files and lines a unit has anything on, found without building its blocks.
import { At, Form, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import type { LineHeader } from '../../dwarf/line-header.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { cached } from '../../support/cache.ts';
import { hashName } from '../../support/name-table.ts';
import { LineTable } from './line-table.ts';

export function isLocationList({ name, form }: { readonly name: At; readonly form: Form }): boolean {
  return name === At.Location && (form === Form.SecOffset || form === Form.Loclistx);
}

/** A line can run and have no row: it makes an inlined call, or declares a variable. `scope` is an entry's offset. */
export function visitRowlessLines(
  unit: Unit,
  withVariables: boolean,
  visit: (file: number, line: number, scope: number) => void,
): void {
  const scopes: number[] = [];
  const note = (entry: Entry, file: At, line: At, scope: number): void =>
    visit(entry.number(file) ?? -1, entry.number(line) ?? 0, scope);
  for (const walker = unit.walk(); walker.next();) {
    const { abbrev, depth } = walker;
    scopes[depth] = walker.offset;
    if (abbrev.tag === Tag.InlinedSubroutine) note(walker.peek(), At.CallFile, At.CallLine, scopes[depth - 1]);
    const isListed = withVariables && abbrev.tag === Tag.Variable && abbrev.attributes.some(isLocationList);
    const declared = isListed ? walker.peek().holderOf(At.DeclFile) : undefined;
    if (declared?.unit.original === unit.original) note(declared, At.DeclFile, At.DeclLine, scopes[depth - 1]);
  }
}

const baseNameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

const hashes = new Map<string, number>();

export function hashFileName(path: string): number {
  // A name's hash would end at the dot.
  return cached(hashes, path, () => hashName(baseNameOf(path).replaceAll('.', '/')));
}

export function fileNameHashes(unit: Unit): Uint32Array {
  const names = (unit.holdsCode && unit.readLineHeader()?.storedNames()) || [];
  return new Uint32Array(names.map((name) => hashFileName(name ?? '')));
}

/** The numbers of the files that have one of these names. */
export function filesNamed(header: LineHeader | undefined, baseNames: readonly string[]): number[] {
  const numbers: number[] = [];
  header?.storedNames().forEach((name, number) => name && baseNames.includes(baseNameOf(name)) && numbers.push(number));
  return numbers;
}

/** The lines that a unit may have a place on, in any file with one of these names. */
export function linesInFiles(unit: Unit, baseNames: readonly string[]): Uint32Array {
  const header = unit.readLineHeader();
  const numbers = new Set(filesNamed(header, baseNames));
  const lines = new LineTable(header, () => true).linesOf(numbers);
  const { full } = unit;
  visitRowlessLines(full.borrow(), !full.isFromGcc, (file, line) => numbers.has(file) && lines.add(line));
  return Uint32Array.from(lines);
}
