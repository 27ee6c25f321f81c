import { concat, cString, encoder } from './bytes.js';

function stringTable(names) {
  const offsets = new Map();
  let size = 1;
  for (const name of new Set(names)) {
    offsets.set(name, size);
    size += Buffer.byteLength(name) + 1;
  }
  return { offsets, bytes: concat(Buffer.of(0), [...offsets.keys()].map(cString)) };
}

/**
 * An ELF file of sections alone. A section is `{ name, bytes, type, flags, address }`, and a symbol
 * `{ name, address, size, isLocal }`, which is a function in the first section.
 */
export function buildElf({ sections, symbols = [], wordSize = 8, littleEndian = true, machine = 62 }) {
  const { int, u8, u16, u32 } = encoder(littleEndian);
  const word = (value) => int(wordSize, value);
  const symbolNames = stringTable(symbols.map(({ name }) => name));
  const symbolRows = symbols.map(({ name, address, size = 0, isLocal }) => {
    const [place, kind] = [
      [word(address), word(size)],
      [u8(isLocal ? 0x02 : 0x12), u8(0), u16(1)],
    ];
    return [u32(symbolNames.offsets.get(name)), wordSize === 8 ? [kind, place] : [place, kind]];
  });
  const all = [
    ...sections,
    { name: '.symtab', type: 2, link: sections.length + 2, bytes: concat(Buffer.alloc(8 + 2 * wordSize), symbolRows) },
    { name: '.strtab', type: 3, bytes: symbolNames.bytes },
  ];
  const names = stringTable([...all.map(({ name }) => name), '.shstrtab']);
  all.push({ name: '.shstrtab', type: 3, bytes: names.bytes });

  const [headerSize, rowSize] = wordSize === 8 ? [64, 64] : [52, 40];
  let offset = headerSize;
  const rows = all.map(({ name, bytes, type = 1, flags = 0, address = 0, link = 0 }) => {
    const row = [u32(names.offsets.get(name)), u32(type), word(flags), word(address), word(offset), word(bytes.length)];
    offset += bytes.length;
    return [row, u32(link), u32(0), word(1), word(0)];
  });
  const ident = concat(Buffer.from('\x7fELF'), Buffer.of(wordSize / 4, littleEndian ? 1 : 2, 1), Buffer.alloc(9));
  const header = [ident, u16(2), u16(machine), u32(1), word(0), word(0), word(offset), u32(0), u16(headerSize)];
  const tables = [u16(0), u16(0), u16(rowSize), u16(all.length + 1), u16(all.length)];
  return concat(
    header,
    tables,
    all.map(({ bytes }) => bytes),
    Buffer.alloc(rowSize),
    rows,
  );
}

export function codeSection(address, size) {
  return { name: '.text', flags: 6, address, bytes: Buffer.alloc(size) };
}
