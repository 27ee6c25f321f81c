import { posix } from 'node:path';
import { cached } from '../../support/cache.ts';
import { Cursor } from '../../support/cursor.ts';
import { LodeError } from '../../support/errors.ts';
import { At } from '../constants.ts';
import type { DwarfFile } from '../dwarf-file.ts';
import { readLineHeader, type SourceFile } from '../line-header.ts';
import type { Unit } from '../unit.ts';
import { type Import, type MacroRecord, type MacroTable, readMacinfoTable, readMacroTable } from './records.ts';
import { matchImports } from './split-imports.ts';

/** A record of a unit, with its imports followed and its files named. */
export type MacroEvent =
  | Exclude<MacroRecord, { kind: 'import' | 'start-file' }>
  | { readonly kind: 'start-file'; readonly line: number; readonly file: SourceFile | undefined }
  /** Directives whose place in the unit is only roughly known. They follow as events of their own. */
  | { readonly kind: 'misplaced'; readonly records: readonly MacroRecord[] };

/** Far above what any header holds. Imports that import each other twice over would never end. */
const MAX_RECORDS = 2 ** 22;
const MAX_IMPORT_DEPTH = 64;

/** Most units of a program import the same tables, those of the system's headers. */
const importedTables = new WeakMap<DwarfFile, Map<number, MacroTable>>();

export function hasMacros({ root }: Unit): boolean {
  return root.has(At.Macros) || root.has(At.GnuMacros) || root.has(At.MacroInfo);
}

function readOwnTable(unit: Unit): MacroTable {
  const { root, file, contributions } = unit;
  const offset = root.number(At.Macros) ?? root.number(At.GnuMacros);
  const start = contributions.macros + (offset ?? root.number(At.MacroInfo) ?? 0);
  return offset === undefined
    ? readMacinfoTable(new Cursor(file.require('macinfo'), start))
    : readMacroTable(new Cursor(file.require('macro'), start), file, unit);
}

function readImport({ file, offset }: Import, unit: Unit): MacroTable {
  const start = offset + (file === unit.file ? unit.contributions.macros : 0);
  const known = cached(importedTables, file, () => new Map<number, MacroTable>());
  return cached(known, start, () => readMacroTable(new Cursor(file.require('macro'), start), file, unit));
}

/** A split unit's macros number their files by the line table of its own file, not by its skeleton's. */
function filesOf(unit: Unit, { lineOffset }: MacroTable): readonly (SourceFile | undefined)[] {
  if (!unit.skeleton) return unit.lineHeader?.files() ?? [];
  const directory = unit.skeleton.root.string(At.CompDir) ?? '';
  return readLineHeader(unit, unit.contributions.line + (lineOffset ?? 0))
    .files()
    .map((file) => file && (posix.isAbsolute(file.path) ? file : { ...file, path: posix.join(directory, file.path) }));
}

function lostInSplitting({ file }: Unit): LodeError {
  return new LodeError(
    `${file.elf.name} holds only a part of this unit's macros (dwp drops the rest of those that older gcc writes)`,
  );
}

/** Everything that the preprocessor did for a unit, in order. */
export function readUnitMacros(unit: Unit): MacroEvent[] {
  const table = readOwnTable(unit);
  const { elf, isSplit } = unit.file;
  if (isSplit && !table.records.some(({ kind }) => kind === 'start-file')) throw lostInSplitting(unit);
  const files = filesOf(unit, table);
  const isUnlinked = isSplit && table.records.some((record) => record.kind === 'import' && record.offset === 0);
  const sections = isUnlinked ? elf.sectionsNamed('.debug_macro.dwo').slice(1) : [];
  const matches = isUnlinked ? matchImports(table.records, sections.length) : [];
  if (!matches) throw lostInSplitting(unit);

  const events: MacroEvent[] = [];
  let visited = 0;
  const follow = (record: Import): readonly MacroRecord[] => {
    const match = matches.shift();
    if (!match) return readImport(record, unit).records;
    if (match.section === undefined) return [];
    const { records } = readMacroTable(new Cursor(elf.read(sections[match.section])), unit.file, unit);
    if (!match.isCertain) events.push({ kind: 'misplaced', records });
    return records;
  };
  const add = (records: readonly MacroRecord[], depth: number): void => {
    visited += records.length;
    if (depth > MAX_IMPORT_DEPTH || visited > MAX_RECORDS) throw unit.root.error('its macro tables import each other');
    for (const record of records) {
      if (record.kind === 'import') add(follow(record), depth + 1);
      else if (record.kind !== 'start-file') events.push(record);
      else events.push({ kind: record.kind, line: record.line, file: files[record.fileNumber] });
    }
  };
  add(table.records, 0);
  return events;
}
