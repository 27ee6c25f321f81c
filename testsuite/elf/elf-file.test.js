import assert from 'node:assert/strict';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { SymbolTable } from '../../src/elf/symbol-table.ts';
import { openBinary } from '../builders/dwarf.js';
import { buildElf, codeSection } from '../builders/elf.js';
import { compile, tool } from '../harness/programs.js';

const FREESTANDING = ['-O1', '-nostdlib', '-e', 'main', '-Wl,--build-id', '-gz=zlib'];
const BUILDS = [
  ['64-bit little-endian', 'gcc', []],
  ['64-bit big-endian', 's390x-linux-gnu-gcc', []],
  ['32-bit little-endian', 'arm-none-eabi-gcc', ['-mcpu=cortex-a7', '-mthumb']],
  ['32-bit big-endian', 'arm-none-eabi-gcc', ['-mcpu=cortex-a7', '-mbig-endian']],
];

describe('ELF files', () => {
  for (const [kind, compiler, flags] of BUILDS) {
    it(`reads the sections, symbols, build id and compressed DWARF of a ${kind} file as readelf does`, () => {
      const path = compile('frames.c', [...FREESTANDING, ...flags], compiler);
      const elf = ElfFile.open(path);
      const listed = [...tool('readelf', ['-SW', path]).matchAll(/\] (\.\S+) +\S+ +(\w+) (\w+) (\w+)/g)];
      assert.deepEqual(
        elf
          .sections()
          .slice(1)
          .map(({ name, address, offset, size }) => [name, ...[address, offset, size].map(BigInt)]),
        listed.map(([, name, ...numbers]) => [name, ...numbers.map((digits) => BigInt(`0x${digits}`))]),
      );
      assert.equal(elf.buildId(), /Build ID: (\w+)/.exec(tool('readelf', ['-n', path]))[1]);
      const [, value, size] = /(\w+) +(\d+) FUNC .* large_frame$/m.exec(tool('readelf', ['-sW', path]));
      const [symbol] = new SymbolTable([elf]).named('large_frame');
      assert.deepEqual(
        [symbol.address, symbol.size],
        [BigInt(`0x${value}`) & ~BigInt(flags.includes('-mthumb')), Number(size)],
      );
      assert.equal(openBinary(path).debugInfo.codeAt(symbol.address).blockAt(symbol.address).entry.name, 'large_frame');
    });
  }

  it('keeps one symbol for each address, exact up to the top of memory', () => {
    const base = 0xffffffff81000000n;
    const symbols = [
      { name: 'second', address: base + 16n, size: 8 },
      { name: '__first_alias', address: base, size: 16 },
      { name: 'first', address: base, size: 16 },
      { name: 'first', address: base, size: 16 },
    ];
    const table = openBinary(buildElf({ sections: [codeSection(base, 64)], symbols })).symbols;
    assert.deepEqual(
      [-1n, 0n, 15n, 16n, 24n].map((offset) => table.containing(base + offset)?.name),
      [undefined, 'first', 'first', 'second', undefined],
    );
    assert.equal(table.named('first').length, 1);
  });
});
