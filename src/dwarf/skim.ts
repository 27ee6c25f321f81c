import { hashName, hashNameAt } from '../support/name-table.ts';
import { At, Tag } from './constants.ts';
import { type Entry, MAX_ORIGIN_LINKS } from './entry.ts';
import type { Unit } from './unit.ts';

export const enum NameKind {
  /** Code: a function, or an inlined copy of one. */
  Function = 1,
  /** A variable outside any function, or an enumerator. */
  Data = 2,
  Type = 3,
}

export interface SkimVisitor {
  name(kind: NameKind, hash: number, offset: number): void;
  importedUnit(unit: Unit): void;
}

const NO_NAME = hashName('');

function hashEntryName(start: Entry): number {
  let entry = start;
  for (let links = 0; links < MAX_ORIGIN_LINKS; links++) {
    const name = entry.locateString(At.Name);
    if (name) return hashNameAt(name.region.bytes, name.start);
    const origin = entry.locateOrigin();
    if (!origin) break;
    entry = origin.unit.peekAt(origin.offset);
  }
  return NO_NAME;
}

/** One quick pass over a unit that reports what it defines, without making a string. */
export function skimUnit(unit: Unit, visitor: SkimVisitor): void {
  const inlined = new Set<number>();
  /** The depth of the outermost function around the walker; only code is of interest inside it. */
  let functionDepth = Infinity;
  const report = (kind: NameKind, entry: Entry): void => {
    const hash = hashEntryName(entry);
    if (hash !== NO_NAME) visitor.name(kind, hash, entry.offset);
  };

  for (const walker = unit.walk(); walker.next();) {
    if (walker.depth <= functionDepth) functionDepth = Infinity;
    switch (walker.abbrev.tag) {
      case Tag.Subprogram: {
        functionDepth = Math.min(functionDepth, walker.depth);
        const entry = walker.peek();
        if (entry.has(At.LowPc) || entry.has(At.Ranges)) report(NameKind.Function, entry);
        break;
      }
      case Tag.InlinedSubroutine: {
        // One report per inlined function is enough to lead to this unit.
        const entry = walker.peek();
        const origin = entry.locateOrigin();
        const key = origin && (origin.unit.file === unit.file ? origin.offset : -origin.offset);
        if (key === undefined || !inlined.has(key)) report(NameKind.Function, entry);
        if (key !== undefined) inlined.add(key);
        break;
      }
      case Tag.Variable: {
        if (functionDepth !== Infinity) break;
        const entry = walker.peek();
        if (!entry.has(At.Declaration) || entry.has(At.ConstValue)) report(NameKind.Data, entry);
        break;
      }
      case Tag.Enumerator:
        if (functionDepth === Infinity) report(NameKind.Data, walker.peek());
        break;
      case Tag.BaseType:
      case Tag.ClassType:
      case Tag.EnumerationType:
      case Tag.StructureType:
      case Tag.Typedef:
      case Tag.UnionType: {
        const entry = walker.peek();
        if (!entry.has(At.Declaration)) report(NameKind.Type, entry);
        break;
      }
      case Tag.ImportedUnit: {
        const imported = walker.peek().locateReference(At.Import);
        if (imported) visitor.importedUnit(imported.unit);
        break;
      }
      default:
    }
  }
}
