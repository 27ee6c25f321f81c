// A unit's macro information is the preprocessor's diary: each #define, #undef and #include in the order that it was
// met. .debug_macinfo (DWARF 4 §6.3) and .debug_macro (DWARF 5 §6.3, and GNU's version 4) share their first four codes.
// This file decodes one table of either; unit-macros.ts finds a unit's own and follows its imports.
import { loadString } from '../../elf/paged-section.ts';
import { Cursor, type OffsetSize, stringAt } from '../../support/cursor.ts';
import { hex } from '../../support/text.ts';
import { Form } from '../constants.ts';
import type { DwarfFile } from '../dwarf-file.ts';
import { stepOver, takeStep } from '../forms.ts';
import type { Unit } from '../unit.ts';

export interface Directive {
  readonly kind: 'define' | 'undefine';
  /** 0 for what the compiler or its command line defines. */
  readonly line: number;
  /** What follows the `#define` or `#undef`. */
  readonly text: string;
}

export interface Import {
  readonly kind: 'import';
  readonly file: DwarfFile;
  readonly offset: number;
}

export type MacroRecord =
  | Directive
  | Import
  | { readonly kind: 'start-file'; readonly line: number; readonly fileNumber: number }
  | { readonly kind: 'end-file' };

export interface MacroTable {
  readonly records: readonly MacroRecord[];
  /** The line table that its file numbers refer to, where it names one. */
  readonly lineOffset?: number;
}

const enum Code {
  End = 0x00,
  Define = 0x01,
  Undefine = 0x02,
  StartFile = 0x03,
  EndFile = 0x04,
  DefineStrp = 0x05,
  UndefineStrp = 0x06,
  Import = 0x07,
  DefineSup = 0x08,
  UndefineSup = 0x09,
  ImportSup = 0x0a,
  DefineStrx = 0x0b,
  UndefineStrx = 0x0c,
  /** .debug_macinfo only. */
  VendorExtension = 0xff,
}

const enum HeaderFlag {
  LongOffsets = 1,
  LineOffset = 2,
  OperandTable = 4,
}

/** The codes that both sections have. */
function readCommonRecord(code: Code, cursor: Cursor): MacroRecord | undefined {
  if (code === Code.Define || code === Code.Undefine)
    return { kind: code === Code.Define ? 'define' : 'undefine', line: cursor.uleb(), text: cursor.string() };
  if (code === Code.StartFile) return { kind: 'start-file', line: cursor.uleb(), fileNumber: cursor.uleb() };
  return code === Code.EndFile ? { kind: 'end-file' } : undefined;
}

export function readMacinfoTable(cursor: Cursor): MacroTable {
  const records: MacroRecord[] = [];
  for (let code: Code = cursor.u8(); code !== Code.End; code = cursor.u8()) {
    const record = readCommonRecord(code, cursor);
    if (record) records.push(record);
    else if (code === Code.VendorExtension) {
      cursor.uleb();
      cursor.skipString();
    } else throw cursor.error(`unknown macro code ${hex(code)}`, cursor.offset - 1);
  }
  return { records };
}

function sharedString(file: DwarfFile, offset: number): string {
  const region = file.paged('str');
  loadString(region, offset);
  return stringAt(region, offset);
}

/** `file` holds the table: the unit's own file, or the dwz file that it shares with others. */
function readRecord(
  code: Code,
  cursor: Cursor,
  size: OffsetSize,
  file: DwarfFile,
  unit: Unit,
): MacroRecord | undefined {
  const directive = (isDefinition: boolean, text: () => string): Directive => ({
    kind: isDefinition ? 'define' : 'undefine',
    line: cursor.uleb(),
    text: text(),
  });
  const indexed = (): string => Cursor.over(unit.locateString(Form.Strx, cursor.uleb())).string();
  switch (code) {
    case Code.DefineStrp:
    case Code.UndefineStrp:
      // In a split unit of DWARF 4, gcc writes an index under this code.
      return directive(code === Code.DefineStrp, file.isSplit ? indexed : () => sharedString(file, cursor.uint(size)));
    case Code.DefineSup:
    case Code.UndefineSup:
      return directive(code === Code.DefineSup, () => sharedString(file.requireSupplement(), cursor.uint(size)));
    case Code.DefineStrx:
    case Code.UndefineStrx:
      return directive(code === Code.DefineStrx, indexed);
    case Code.Import:
    case Code.ImportSup:
      return {
        kind: 'import',
        file: code === Code.Import ? file : file.requireSupplement(),
        offset: cursor.uint(size),
      };
    default:
      return readCommonRecord(code, cursor);
  }
}

export function readMacroTable(cursor: Cursor, file: DwarfFile, unit: Unit): MacroTable {
  const version = cursor.u16();
  if (version !== 4 && version !== 5)
    throw cursor.error(`unsupported macro table version ${version}`, cursor.offset - 2);
  const flags = cursor.u8();
  const offsetSize: OffsetSize = flags & HeaderFlag.LongOffsets ? 8 : 4;
  const lineOffset = flags & HeaderFlag.LineOffset ? cursor.uint(offsetSize) : undefined;
  const operandForms = new Map(
    cursor.repeat(flags & HeaderFlag.OperandTable ? cursor.u8() : 0, (): [Code, Form[]] => [
      cursor.u8(),
      [...cursor.take(cursor.uleb())],
    ]),
  );
  const encoding = { version, offsetSize, addressSize: unit.header.addressSize };
  const records: MacroRecord[] = [];
  for (let code: Code = cursor.u8(); code !== Code.End; code = cursor.u8()) {
    const record = readRecord(code, cursor, offsetSize, file, unit);
    const forms = operandForms.get(code);
    if (record) records.push(record);
    else if (forms) for (const form of forms) takeStep(cursor, stepOver(form, encoding), encoding);
    else throw cursor.error(`unknown macro code ${hex(code)}`, cursor.offset - 1);
  }
  return { records, lineOffset };
}
