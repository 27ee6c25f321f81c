import assert from 'node:assert/strict';
import { openBinary } from '../builders/dwarf.js';
import { lode, startLode } from '../harness/command-line.js';
import { compile, LIBC, PYTHON, tool } from '../harness/programs.js';

/** For each address, its frames as `{ name, place }`, innermost first. */
function parse(output) {
  return output
    .split(/^0x\w+\n/m)
    .slice(1)
    .map((text) => [...text.matchAll(/(.*)\n(.*)\n/g)].map(([, name, place]) => ({ name, place })));
}

/** docs/reports.md gives these rules for how the two may spell one answer. */
function samePlace(ours, theirs) {
  const normal = (place) => place.replace(/:\?/, ':0').replace(/^.*\//, '');
  return normal(ours) === normal(theirs);
}

function agrees(binary, address, ours, theirs) {
  // Outside all line tables LLVM names the file of a local symbol, with no line.
  if (ours[0].place.startsWith('??')) return theirs.length === 1 && /:[0?]$/.test(theirs[0].place);
  // LLVM takes the outermost name from the symbol table, where it may be an alias, a clone's, or not found.
  const isSameName = (name, index) =>
    name === theirs[index].name ||
    (index === ours.length - 1 &&
      isSymbolOver(binary, theirs[index].name === '??' ? name : theirs[index].name, address));
  return (
    ours.length === theirs.length &&
    ours.every(({ name, place }, index) => isSameName(name, index) && samePlace(place, theirs[index].place))
  );
}

function isSymbolOver(binary, name, address) {
  return binary.symbols
    .named(name.replace(/@.*/, ''))
    .some(
      (symbol) => symbol.address <= address && (symbol.size === 0 || address < symbol.address + BigInt(symbol.size)),
    );
}

describe('lode symbolize', () => {
  for (const path of [PYTHON, LIBC]) {
    it(`agrees with llvm-addr2line on 20,000 addresses of ${path}, but for the documented rules`, () => {
      const binary = openBinary(path);
      const { address, size } = binary.elf.section('.text');
      const addresses = Array.from(
        { length: 20_000 },
        (_, index) => address + BigInt(Math.floor((index * size) / 20_000)),
      );
      const input = addresses.map((each) => `0x${each.toString(16)}\n`).join('');
      const ours = parse(lode(['symbolize', '-afi', '-e', path], { input }).stdout);
      const theirs = parse(tool('llvm-addr2line-22', ['-afi', '-e', path], { input }));
      assert.deepEqual([ours.length, theirs.length], [20_000, 20_000]);
      assert.ok(ours.filter((frames) => frames.length > 1).length > 500);
      const unexplained = addresses.flatMap((each, index) =>
        agrees(binary, each, ours[index], theirs[index])
          ? []
          : [JSON.stringify([each.toString(16), ours[index], theirs[index]])],
      );
      assert.deepEqual(unexplained.slice(0, 5), [], `${unexplained.length} differ`);
    });
  }

  it('writes what addr2line writes for each of its flags', () => {
    const program = compile('exceptions.cpp', ['-gdwarf-4']);
    const address = /^(\w+) [tT] _Z/m.exec(tool('nm', [program]))[1];
    for (const flags of ['-a', '-f', '-fC', '-s', '-afiCps', '-afip']) {
      const args = [flags, '-e', program, address, '0x1'];
      assert.equal(lode(['symbolize', ...args]).stdout, tool('addr2line', args), flags);
    }
  });

  for (const base of ['0x7f0000000000', '0xffffffff81000000']) {
    it(`is exact in code that is linked at ${base}`, () => {
      const program = compile('stacks.c', ['-O2', '-fPIC', '-shared', '-nostartfiles', `-Wl,-Ttext-segment=${base}`]);
      const binary = openBinary(program);
      const { address, size } = binary.elf.section('.text');
      const addresses = Array.from({ length: size }, (_, index) => address + BigInt(index));
      const input = addresses.map((each) => `${each.toString(16)}\n`).join('');
      const outputs = [
        lode(['symbolize', '-afi', '-e', program], { input }).stdout,
        tool('llvm-addr2line-22', ['-afi', '-e', program], { input }),
      ];
      const [ours, theirs] = outputs.map(parse);
      assert.deepEqual(outputs[0].match(/^0x\w+$/gm).map(BigInt), addresses);
      assert.ok(ours.some((frames) => frames.length > 1));
      assert.deepEqual(
        addresses.filter((each, index) => !agrees(binary, each, ours[index], theirs[index])),
        [],
      );
    });
  }

  it('answers each line of its input at once, however it ends', async () => {
    const program = compile('frames.c');
    const address = /^(\w+) T leaf/m.exec(tool('nm', [program]))[1];
    const run = startLode(['symbolize', '-fps', '-e', program]);
    for (const [line, answer] of [
      [`\ufeff${address}\r\n`, /^leaf at frames.c:\d+\n/],
      ['nonsense\n', /^\?\? \?\?:0\n/],
      [` 0X${address} \n`, /^leaf/],
    ]) {
      run.stdin.write(line);
      await run.output.until(answer);
    }
    run.stdin.end();
    assert.equal(await run.ended, 0);

    const expected = lode(['symbolize', '-e', program, address, address]).stdout;
    for (const input of [`${address}\r${address}`, Buffer.from(`\ufeff${address}\r\n${address}\r\n`, 'utf16le')])
      assert.equal(lode(['symbolize', '-e', program], { input }).stdout, expected);
  });
});
