import { posix } from 'node:path';
import { cached, lazy } from '../support/cache.ts';
import { Cursor, type Span } from '../support/cursor.ts';
import { At, Form } from './constants.ts';
import type { DwarfFile } from './dwarf-file.ts';
import { type Encoding, type RawValue, readValue, stepOver } from './forms.ts';
import type { Unit } from './unit.ts';

export interface SourceFile {
  /** As the compiler was given it; what gdb users see in a backtrace. */
  readonly name: string;
  /** Joined to the build directory. It is relative only where that directory was. */
  readonly path: string;
}

/** The head of a line program (DWARF 5 §6.2.4). File names are needed far more often than rows. */
export interface LineHeader {
  /** Indexed by file number, whichever number the version starts at. */
  readonly files: () => readonly (SourceFile | undefined)[];
  /** One of `files`, which spares making the paths of the others. */
  readonly file: (number: number) => SourceFile | undefined;
  /** By file number too. Each path ends with its file's. */
  readonly storedNames: () => readonly (string | undefined)[];
  readonly minimumInstructionLength: number;
  readonly defaultIsStatement: boolean;
  readonly lineBase: number;
  readonly lineRange: number;
  readonly opcodeBase: number;
  readonly standardOpcodeLengths: Buffer;
  readonly program: Span;
}

const LARGEST_LENGTH_BYTES = 12;

const enum Content {
  Path = 1,
  DirectoryIndex = 2,
}

interface PathEntry {
  path: string;
  directory: number;
}

export function readLineHeader(unit: Unit, offset: number): LineHeader {
  const region = unit.file.paged('line');
  region.load(offset, offset + LARGEST_LENGTH_BYTES);
  const { body, offsetSize } = new Cursor(region, offset).lengthPrefixed();
  region.load(offset, body.end);
  const version = body.u16();
  if (version < 2 || version > 5) throw body.error(`unsupported line table version ${version}`, offset);
  if (version >= 5) body.skip(2); // address and segment selector sizes
  const cursor = Cursor.over(body.span(body.uint(offsetSize)));
  const minimumInstructionLength = cursor.u8();
  if (version >= 4) cursor.u8(); // operations per instruction, 1 except on VLIW machines
  const defaultIsStatement = cursor.u8() !== 0;
  const lineBase = cursor.i8();
  const lineRange = cursor.u8();
  const opcodeBase = cursor.u8();
  if (lineRange === 0 || opcodeBase === 0) throw cursor.error('the line range and opcode base must not be 0');
  const standardOpcodeLengths = cursor.take(opcodeBase - 1);

  const buildDirectory = unit.root.string(At.CompDir) ?? '';
  const encoding = { version, offsetSize, addressSize: unit.header.addressSize };
  const directories =
    version >= 5 ? readEntries(cursor, unit, encoding).map((entry) => entry.path) : readOldDirectories(cursor);
  const entries = version >= 5 ? readEntries(cursor, unit, encoding) : readOldFiles(cursor);
  const unitName = unit.root.string(At.Name);
  const unitPath = unitName && join(buildDirectory, unitName);
  const describe = (entry: PathEntry | undefined): SourceFile | undefined => {
    if (!entry) return undefined;
    // Directory 0 is the build directory itself.
    const name = entry.directory === 0 ? entry.path : join(directories[entry.directory] ?? '', entry.path);
    const base = entry.directory === 0 && posix.isAbsolute(directories[0] ?? '') ? directories[0] : buildDirectory;
    const path = join(base, name);
    return { name: unitName && path === unitPath ? unitName : name, path: posix.normalize(path) };
  };
  const known = new Map<number, SourceFile | undefined>();
  const file = (number: number): SourceFile | undefined =>
    known.get(number) ?? cached(known, number, () => describe(entries[number]));
  const files = lazy(() => entries.map((_, number) => file(number)));
  const program = body.span(body.end - body.offset);
  return {
    files,
    file,
    storedNames: () => entries.map((entry) => entry?.path),
    minimumInstructionLength,
    defaultIsStatement,
    lineBase,
    lineRange,
    opcodeBase,
    standardOpcodeLengths,
    program,
  };
}

function join(directory: string, path: string): string {
  return directory === '' || posix.isAbsolute(path) ? path : `${directory.replace(/\/$/, '')}/${path}`;
}

/** By their offsets in .debug_line_str. Thousands of units name the same headers. */
const lineStrings = new WeakMap<DwarfFile, Map<RawValue, string>>();

function readEntries(cursor: Cursor, unit: Unit, encoding: Encoding): PathEntry[] {
  const fields = Array.from({ length: cursor.u8() }, (): { content: Content; form: Form } => ({
    content: cursor.uleb(),
    form: cursor.uleb(),
  }));
  const count = cursor.uleb();
  if (count > cursor.end - cursor.offset) throw cursor.error(`${count} paths do not fit the line header`);
  const steps = fields.map(({ form }) => stepOver(form, encoding));
  const known = cached(lineStrings, unit.file, () => new Map<RawValue, string>());
  const entries: PathEntry[] = [];
  while (entries.length < count) {
    const entry = { path: '', directory: 0 };
    for (let index = 0; index < fields.length; index++) {
      const { content, form } = fields[index];
      const value = readValue(cursor, form, steps[index]);
      if (content === Content.DirectoryIndex) entry.directory = Number(value);
      if (content !== Content.Path) continue;
      const path = form === Form.LineStrp ? known.get(value) : undefined;
      entry.path = path ?? Cursor.over(unit.locateString(form, value)).string();
      if (path === undefined && form === Form.LineStrp) known.set(value, entry.path);
    }
    entries.push(entry);
  }
  return entries;
}

function readOldDirectories(cursor: Cursor): string[] {
  const directories = [''];
  for (let path = cursor.string(); path !== ''; path = cursor.string()) directories.push(path);
  return directories;
}

function readOldFiles(cursor: Cursor): (PathEntry | undefined)[] {
  const files: (PathEntry | undefined)[] = [undefined];
  for (let path = cursor.string(); path !== ''; path = cursor.string()) {
    files.push({ path, directory: cursor.uleb() });
    cursor.uleb(); // time
    cursor.uleb(); // size
  }
  return files;
}
