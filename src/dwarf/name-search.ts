// Which units can have a name, found without reading an entry. A unit that has it holds either its text or its offset
// in .debug_str, and searching for bytes is several times as quick as skimming.
import { encodeInteger } from '../support/cursor.ts';
import { attempt } from '../support/errors.ts';
import { baseNameEnd } from '../support/name-table.ts';
import type { DwarfFile } from './dwarf-file.ts';
import type { Unit } from './unit.ts';

/** Each pattern costs a pass over the units, and Node cannot search more than 2 GB at once. */
const [MAX_PATTERNS, MAX_SEARCHED_BYTES] = [4, 2 ** 31 - 1];
const [COMMON_BYTES, SHORT_PATTERN_BYTES] = [3, 7];
/** Where more of the file than this is left to skim, it is better indexed once and for all. */
const MAX_SHARE = 1 / 4;

/** The text, and the low 4 bytes of each offset that it has as a base name. A linker lets it be another's tail. */
function patternsOf(file: DwarfFile, text: Buffer): Buffer[] | undefined {
  if (file.has('str') && file.paged('str').bytes.length > MAX_SEARCHED_BYTES) return undefined;
  const { bytes = Buffer.alloc(0), littleEndian } = file.section('str') ?? {};
  const patterns = [text];
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) {
    if (baseNameEnd(bytes, at) !== at + text.length) continue;
    if (patterns.push(encodeInteger(BigInt(at), 4, littleEndian!)) > MAX_PATTERNS) return undefined;
  }
  return patterns;
}

/** Node finds a short pattern by its first byte with `memchr`, which is the quickest way unless that byte is common. */
function holds(bytes: Buffer, pattern: Buffer): boolean {
  const lead = Math.max(
    pattern.findIndex((byte) => byte >= COMMON_BYTES),
    0,
  );
  const piece = pattern.subarray(lead, lead + SHORT_PATTERN_BYTES);
  for (let at = bytes.indexOf(piece, lead); at >= 0; at = bytes.indexOf(piece, at + 1))
    if (pattern.every((byte, index) => bytes[at - lead + index] === byte)) return true;
  return false;
}

function mayHold(unit: Unit, patterns: readonly Buffer[]): boolean {
  const { region, offset, end } = unit.header;
  if (end - offset > MAX_SEARCHED_BYTES || unit.file.abbrevs.hidesNames(unit.abbrevOffset)) return true;
  const bytes = region.borrow(offset, end);
  return patterns.some((pattern) => holds(bytes, pattern));
}

/** Pauses after each unit. Gives `undefined` where too few units can be ruled out. */
export function* searchUnits(
  file: DwarfFile,
  baseName: string,
  onFound?: (unit: Unit) => void,
): Generator<void, Unit[] | undefined> {
  const name = Buffer.from(baseName);
  const text = name.subarray(0, baseNameEnd(name, 0));
  const patterns = text.length > 0 ? attempt(() => patternsOf(file, text)) : undefined;
  if (!patterns) return undefined;
  const found: Unit[] = [];
  let room = file.infoSize * MAX_SHARE;
  for (const unit of file.eachUnit()) {
    // Skimming a damaged unit says what is wrong with it.
    if (attempt(() => mayHold(unit, patterns)) ?? true) {
      found.push(unit);
      room -= unit.header.end - unit.header.offset;
      if (room < 0) return undefined;
      onFound?.(unit);
    }
    yield;
  }
  return found;
}
