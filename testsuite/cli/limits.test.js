import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { lstatSync, readFileSync } from 'node:fs';
import { deflateSync } from 'node:zlib';
import { TEST_PACKAGES } from '../../scripts/install.js';
import { openFile } from '../../src/elf/byte-source.ts';
import { callFrameTables } from '../../src/inspect/parts/unwind-parts.ts';
import { concat, encoder } from '../builders/bytes.js';
import { buildProgram, openBinary } from '../builders/dwarf.js';
import { buildElf } from '../builders/elf.js';
import { batchArguments, LODE, lode } from '../harness/command-line.js';
import { compile, kernelCore, tool } from '../harness/programs.js';
import { scratchFile } from '../harness/scratch.js';

const { u32, u64 } = encoder();

/** With 10 s of processor time and 1 GB to write to. */
function capped(args, input) {
  const { stdout, stderr, signal } = spawnSync(
    'prlimit',
    ['--cpu=10', `--data=${2 ** 30}`, process.execPath, '--max-old-space-size=200', LODE, ...args],
    { encoding: 'utf8', input, maxBuffer: 2 ** 28 },
  );
  assert.equal(signal, null);
  assert.doesNotMatch(stderr, /internal error/);
  return stdout + stderr;
}

const compressed = (claim, stream) =>
  scratchFile(
    'claim',
    buildElf({
      sections: [{ name: '.debug_info', flags: 0x800, bytes: concat(u32(1), u32(0), u64(claim), u64(1), stream) }],
    }),
  );

/** A program whose assembly has been changed. */
const edited = (source, edit) =>
  compile(scratchFile('edited.s', edit(tool('gcc', ['-g', '-dA', '-S', '-o', '-', scratchFile('a.c', source)]))), [
    '-g0',
  ]);

describe('past a limit, Lode refuses quickly and names it:', () => {
  it('an inflated size that is not credible, or not true', () => {
    const zeros = deflateSync(Buffer.alloc(2 ** 28));
    assert.match(
      capped(['check', compressed(2 ** 30, Buffer.alloc(20))]),
      /inflated size of 1073741824 bytes is not credible/,
    );
    for (const claim of [100, 2 ** 24]) assert.match(capped(['check', compressed(claim, zeros)]), /cannot decompress/);
    assert.match(capped(['check', compressed(2 ** 40, zeros)]), /over 4 GB/);
  });

  it('entries nested too deep', () => {
    let children = [];
    for (let depth = 0; depth < 1100; depth++) children = [{ tag: 'lexical', children }];
    assert.match(
      capped(['check', scratchFile('deep', buildProgram({ rows: [[0x1000, 1], [0x1100]], children }))]),
      /nested more than 1000 deep/,
    );
  });

  it('types nested too deep, or in a cycle', () => {
    const chain = Array.from({ length: 300 }, (_, index) => `typedef t${index} t${index + 1};`).join('');
    assert.match(
      capped(
        batchArguments(
          ['print deep'],
          compile(scratchFile('a.c', `typedef int t0; ${chain} t300 deep; int main() {}`)),
        ),
      ),
      /more than 200 deep/,
    );
    const cyclic = edited('typedef int t; t v; int main() {}', (text) =>
      text.replace(/(\(DIE \((0x\w+)\) DW_TAG_typedef\)[^]*?\.long\t)0x\w+(\t# DW_AT_type)/, '$1$2$3'),
    );
    assert.match(capped(batchArguments(['print v'], cyclic)), /contains itself/);
  });

  it('a DWARF expression that loops', () => {
    const looping = edited('int v; int main() {}', (text) =>
      text.replace(
        /\.byte\t0x3\t# DW_OP_addr\n\t\.quad\tv/,
        '.byte 0x2f, 0xfd, 0xff, 0x96, 0x96, 0x96, 0x96, 0x96, 0x96',
      ),
    );
    assert.match(capped(batchArguments(['print v'], looping)), /100000 steps/);
  });

  it('a typed expression that is too deep or too long', () => {
    const output = capped(batchArguments([`print ${'('.repeat(5000)}1`, `print 1${'-1'.repeat(20_000)}`, 'print 2']));
    assert.deepEqual(output.match(/at most \d+|\$1 = 2/g), ['$1 = 2', 'at most 200', 'at most 500']);
  });

  it('a message that is too large', () => {
    for (const server of ['dap', 'serve'])
      assert.match(capped([server], `Content-Length: ${2 ** 31}\r\n\r\n{}`), /at most 67108864 bytes/);
  });
});

describe('a huge abbreviation code', () => {
  it('costs no more than a small one', () => {
    const sparse = edited('int main() {\n  return 0;\n}', (text) =>
      text.replace('.Ldebug_abbrev0:\n', '$&.uleb128 0xfffffff0, 0x34, 0, 0, 0\n'),
    );
    assert.match(capped(batchArguments(['break main'], sparse)), /a\.c, line 2/);
  });
});

describe('text from a file or a program', () => {
  it('reaches no terminal as an escape, through any command', () => {
    const source =
      'struct ESCtag { int ESCmember; } ESCvariable; const char *text = "\\033]0;title\\a"; void ESCfunction(const char *ESCparameter) { *(volatile int *)0 = 0; } int main() { ESCfunction(text); }';
    const plain = compile(scratchFile('ESCfile.c', source));
    const hostile = scratchFile(
      'hostile\x1b[2J',
      Buffer.from(readFileSync(plain, 'latin1').replaceAll('ESC', '\x1b[H'), 'latin1'),
      0o755,
    );
    const core = kernelCore(hostile);
    const runs = [
      batchArguments(
        [
          'run',
          'bt full',
          'info frame',
          'info threads',
          'info sharedlibrary',
          'list',
          'disassemble/s',
          'print text',
          'rbreak function',
          'info breakpoints',
        ],
        hostile,
      ),
      ['inspect', hostile, '--show', 'all'],
      ['inspect', hostile, '--show', 'all', '--json'],
      ['check', hostile],
      ['check', hostile, '--format', 'sarif'],
      ['stack', core],
      ['stack', core, '--json'],
      ['symbolize', '-fe', hostile, tool('nm', [plain]).match(/(\w+) T ESCfunction/)[1]],
    ];
    for (const args of runs) {
      const { stdout, stderr } = lode(args);
      assert.match(stdout, /\\033|\\u001b|%1B/);
      assert.doesNotMatch(stdout + stderr, /[\x1b\x07]/);
    }
  });
});

describe('the ELF files of the test packages', () => {
  it('all open, with their symbols, unwind tables and units', () => {
    const paths = tool('dpkg-query', ['-L', ...TEST_PACKAGES])
      .split('\n')
      .filter(isElf);
    assert.ok(paths.length > 500);
    const warnings = [];
    for (const path of paths) {
      const binary = openBinary(path, warnings);
      binary.symbols.containing(binary.elf.header.entry);
      for (const table of callFrameTables(binary)) table.find(binary.elf.header.entry);
      for (const unit of binary.debugInfo?.compileUnits().slice(0, 2) ?? []) binary.debugInfo.codeOf(unit).allBlocks();
      binary.close();
    }
    assert.deepEqual(warnings, []);
  });
});

function isElf(path) {
  if (!lstatSync(path || '/', { throwIfNoEntry: false })?.isFile()) return false;
  const source = openFile(path);
  const magic = source.read(0, 4).toString('latin1');
  source.close();
  return magic === '\x7fELF';
}
