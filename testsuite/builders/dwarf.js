import { bufferSource } from '../../src/elf/byte-source.ts';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { Diagnostics } from '../../src/support/diagnostics/diagnostics.ts';
import { Binary } from '../../src/symbols/binary.ts';
import { concat, cString, encoder, sleb, uleb } from './bytes.js';
import { buildElf, codeSection } from './elf.js';

const { u8, u16, u32, u64 } = encoder();
const TAGS = { unit: 0x11, function: 0x2e, inline: 0x1d, lexical: 0x0b, variable: 0x34 };
const [ADDRESS, STRING, UDATA, OFFSET] = [0x01, 0x08, 0x0f, 0x17];
const ATTRIBUTES = {
  name: [0x03, STRING],
  producer: [0x25, STRING],
  language: [0x13, UDATA],
  identifierCase: [0x42, UDATA],
  lines: [0x10, OFFSET],
  low: [0x11, ADDRESS],
  high: [0x12, ADDRESS],
  entryPc: [0x52, ADDRESS],
  ranges: [0x55, OFFSET],
  callFile: [0x58, UDATA],
  callLine: [0x59, UDATA],
};

const withLength = (...parts) => concat(u32(concat(parts).length), parts);

/** Rows are `[address, line]`, with a third element `false` for one that is no statement. The last only ends the sequence. */
function lineProgram(rows) {
  const header = concat(
    Buffer.of(1, 1, 1, 0xfb, 14, 13, 0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 1),
    u8(0),
    cString('a.c'),
    Buffer.of(0, 0, 0, 0),
  );
  let [line, isStatement] = [1, true];
  const program = rows.map(([address, rowLine, rowIsStatement = true], index) => {
    const move = [Buffer.of(0, 9, 2), u64(address)];
    if (index === rows.length - 1) return [move, Buffer.of(0, 1, 1)];
    const row = [move, u8(3), sleb(rowLine - line), rowIsStatement === isStatement ? [] : u8(6), u8(1)];
    [line, isStatement] = [rowLine, rowIsStatement];
    return row;
  });
  return withLength(u16(4), u32(header.length), header, program);
}

/**
 * The sections of one DWARF 4 unit. An entry is `{ tag, children, …ATTRIBUTES }`, where `ranges` is a list of
 * `[start, end]`. `before` is raw bytes for the start of .debug_info.
 */
export function dwarfSections({ children, rows, before = [], ...root }) {
  const [abbrevs, rangeLists] = [[], []];
  const encode = ({ tag, children = [], ...attributes }) => {
    const pairs = Object.entries(attributes).filter(([, value]) => value !== undefined);
    const code = abbrevs.length + 1;
    abbrevs.push([uleb(code), uleb(TAGS[tag]), u8(1), pairs.map(([name]) => ATTRIBUTES[name].map(uleb)), u16(0)]);
    const values = pairs.map(([name, value]) => {
      if (name !== 'ranges')
        return { [ADDRESS]: u64, [STRING]: cString, [UDATA]: uleb, [OFFSET]: u32 }[ATTRIBUTES[name][1]](value);
      const offset = concat(rangeLists).length;
      rangeLists.push([...value.flat(), 0, 0].map(u64));
      return u32(offset);
    });
    return [uleb(code), values, children.map(encode), u8(0)];
  };
  const entries = encode({
    tag: 'unit',
    name: 'a.c',
    language: 0x0c,
    lines: 0,
    ranges: [[rows[0][0], rows.at(-1)[0]]],
    ...root,
    children,
  });
  return [
    { name: '.debug_info', bytes: concat(before, withLength(u16(4), u32(0), u8(8), entries)) },
    { name: '.debug_abbrev', bytes: concat(abbrevs, u8(0)) },
    { name: '.debug_ranges', bytes: concat(rangeLists) },
    { name: '.debug_line', bytes: lineProgram(rows) },
  ];
}

/** A program with code from 0x1000 to 0x2000. */
export function buildProgram(unit) {
  return buildElf({ sections: [codeSection(0x1000, 0x1000), ...dwarfSections(unit)] });
}

export function openBinary(bytesOrPath, warnings = []) {
  const elf =
    typeof bytesOrPath === 'string' ? ElfFile.open(bytesOrPath) : new ElfFile(bufferSource(bytesOrPath, 'built'));
  return new Binary(elf, {
    debugDirectories: [],
    sysroot: '',
    diagnostics: new Diagnostics(({ message }) => warnings.push(message)),
  });
}
