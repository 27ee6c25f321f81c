import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { attempt } from '../../src/support/errors.ts';
import { MachineFrame } from '../../src/unwind/machine-frame.ts';
import { SFrameSection } from '../../src/unwind/sframe-table.ts';
import { UNWINDER_CHOICES } from '../../src/unwind/unwinder-choice.ts';
import { concat } from '../builders/bytes.js';
import { buildSFrame, writeSFrameFromCfi } from '../builders/sframe.js';
import { at, compile, compileAfresh, fixture, tool } from '../harness/programs.js';
import { open } from '../harness/session.js';
import { HAS_GCC_16 } from '../harness/toolchains.js';

const GCC = ['-O2', '-Wa,--gsframe'];
const CLANG = [...GCC, '-Wa,--allow-experimental-sframe', '-fuse-ld=lld'];
const BACKTRACE = ['saves_registers', 'large_frame', 'variable_frame', 'realigned', 'early_exit', 'early_exit', 'main'];

function withVersion3() {
  const program = compileAfresh('frames.c', ['-O2']);
  const functions = writeSFrameFromCfi(program, `${program}.sframe`);
  assert.ok(functions.some(({ isFlexible }) => isFlexible));
  tool('objcopy', ['--add-section', `.sframe=${program}.sframe`, program]);
  return program;
}

const tableOf = (program) => new SFrameSection(ElfFile.open(program).readLoaded('.sframe'));
const built = (bytes, littleEndian = true) =>
  new SFrameSection({ bytes, littleEndian, address: 0x1000n, file: 'built', name: '.sframe' });
const signed = (offset) => (offset < 0 ? String(offset) : `+${offset}`);
const stored = (offset) => ({ base: 'cfa', offset, isStored: true });

describe('SFrame', () => {
  const PROGRAMS = [
    [1, 'gas 2.40', () => compile('frames.c', GCC)],
    [2, 'clang', () => compile('frames.c', CLANG, 'clang-22')],
    [3, "the tests' builder", withVersion3],
    ...(HAS_GCC_16 ? [[3, 'gas 2.46', () => compile('frames.c', GCC, 'gcc-16')]] : []),
  ];
  for (const [version, writer, build] of PROGRAMS) {
    it(`version ${version} from ${writer} agrees with CFI on the caller at every instruction of an optimised program`, async () => {
      const program = build();
      const table = tableOf(program);
      assert.equal(table.functions[0].version, version);
      const session = await (await open(program)).runTo('main');
      const { thread } = session.dbg;
      const { arch, program: module } = thread.space;
      const callerBy = (choice) => {
        const frame = MachineFrame.innermost(thread, UNWINDER_CHOICES[choice]);
        const caller = frame.caller();
        return [
          frame.unwinderName === choice,
          frame.cfa,
          caller.pc,
          caller.register(arch.sp),
          attempt(() => caller.register(arch.fp)),
        ];
      };
      const covered = new Set();
      while (thread.space.moduleAt(thread.pc) === module) {
        // gcc's assembler writes nothing for a function that realigns its stack.
        if (table.find(module.linkAddress(thread.pc))) {
          assert.deepEqual(callerBy('sframe'), callerBy('cfi'), thread.space.label(thread.pc));
          covered.add(module.symbolAt(thread.pc).name);
        }
        await session.run('stepi');
      }
      assert.ok(covered.size >= (version === 1 ? 7 : 8), [...covered].join());
    });
  }

  for (const compiler of ['gcc', 'aarch64-linux-gnu-gcc']) {
    it(`decodes version 1 from ${compiler} as readelf does`, () => {
      const program = compile(
        'stacks.c',
        [...GCC, ...(compiler === 'gcc' ? [] : ['-mbranch-protection=pac-ret'])],
        compiler,
      );
      const theirs = [...tool('readelf', ['--sframe', program]).matchAll(/^ +([\da-f]{16}) +(\S+) +(\S+) +(\S+)/gm)];
      const rule = (each) => (each ? `c${signed(each.offset)}` : 'u');
      const ours = tableOf(program).functions.flatMap(({ start, repeatSize, rows }) =>
        rows().map((row) => [
          (repeatSize ? 0n : start) + BigInt(row.start),
          row.cfa.base + signed(row.cfa.offset),
          rule(row.fp),
          compiler === 'gcc' ? 'u' : rule(row.returnAddress) + (row.isReturnAddressSigned ? '[s]' : ''),
        ]),
      );
      assert.ok(ours.length > 30);
      assert.deepEqual(
        ours,
        theirs.map(([, start, ...rules]) => [BigInt(`0x${start}`), ...rules]),
      );
    });
  }

  if (HAS_GCC_16)
    it('decodes version 3 from gas 2.46 as its readelf does, flexible rows included', () => {
      const program = compile('frames.c', GCC, 'gcc-16');
      const theirs = [
        ...tool('readelf-2.46', ['--sframe', program]).matchAll(/^ +([\da-f]{16}) +(\S+) +(\S+) +(\S+)/gm),
      ];
      const REGISTERS = { 6: 'fp', 7: 'sp' };
      const rule = ({ base, offset, isStored }) => {
        if (base === 'cfa') return `c${signed(offset)}`;
        const sum = (typeof base === 'number' ? (REGISTERS[base] ?? `r${base}`) : base) + signed(offset);
        return isStored ? `(${sum})` : sum;
      };
      const ours = tableOf(program).functions.flatMap(({ start, repeatSize, rows }) =>
        rows().map((row) => [
          (repeatSize ? 0n : start) + BigInt(row.start),
          rule(row.cfa),
          row.fp ? rule(row.fp) : 'u',
          rule(row.returnAddress),
        ]),
      );
      assert.ok(ours.length > 30 && ours.some(([, cfa]) => cfa.startsWith('(')));
      // readelf writes `f` or `U` where the header's fixed offset holds.
      assert.deepEqual(
        ours,
        theirs.map(([, start, cfa, fp, ra]) => [BigInt(`0x${start}`), cfa, fp, ra.replace(/^[fU]$/, 'c-8')]),
      );
    });

  it('decodes version 2 as llvm-readobj does, and finds the tables that lld joins', () => {
    const program = compile('frames.c', CLANG, 'clang-22');
    const text = tool('llvm-readobj-22', ['--sframe', program]);
    const theirs = [
      ...text.matchAll(
        /Start Address: (\w+)[^]*?Base Register: (\w+)[^]*?CFA Offset: (-?\d+)\s+RA Offset: (-?\d+)(?:\s+FP Offset: (-?\d+))?/g,
      ),
    ];
    const ours = tableOf(program).functions.flatMap(({ start, rows }) =>
      rows().map((row) => [
        start + BigInt(row.start),
        row.cfa.base,
        row.cfa.offset,
        row.returnAddress.offset,
        row.fp?.offset,
      ]),
    );
    assert.ok(ours.length > 20);
    assert.deepEqual(
      ours,
      theirs.map(([, start, base, cfa, ra, fp]) => [
        BigInt(start),
        base.toLowerCase(),
        Number(cfa),
        Number(ra),
        fp && Number(fp),
      ]),
    );

    const joined = compile('forms.c', [fixture('forms-other.c'), ...CLANG], 'clang-22');
    for (const [, address] of tool('nm', [joined]).matchAll(/^(\w+) T (record|publish)$/gm))
      assert.ok(tableOf(joined).find(BigInt(`0x${address}`)));
  });

  it('reads big-endian s390x rows: the scaled CFA, padding, and registers in version 2', () => {
    const rows = [
      { start: 0, words: [0] },
      { start: 4, words: [20, 0, -72] },
      { start: 8, words: [20, 16 * 2 + 1] },
    ];
    const table = built(
      buildSFrame({ version: 2, abi: 4, littleEndian: false, functions: [{ start: 16, size: 16, rows }] }),
      false,
    );
    const summary = (address) => ['cfa', 'returnAddress', 'fp'].map((name) => table.find(address).row[name]);
    const fromSp = (offset) => ({ base: 'sp', offset, isStored: false });
    assert.deepEqual([0x1010n, 0x1015n, 0x101fn].map(summary), [
      [fromSp(160), undefined, undefined],
      [fromSp(320), undefined, stored(-72)],
      [fromSp(320), { base: 16, offset: 0, isStored: false }, undefined],
    ]);
  });

  it('reads repeating rows, signal frames and outermost frames, from tables with padding between them', () => {
    const plt = {
      start: 0x100,
      size: 64,
      info: 0x10,
      repeatSize: 16,
      rows: [
        { start: 0, words: [8] },
        { start: 11, words: [16] },
      ],
    };
    const first = concat(buildSFrame({ functions: [plt] }), Buffer.alloc(5));
    const others = [
      { start: 0x200, size: 8, info: 0x80, rows: [{ start: 0, words: [8] }] },
      { start: 0x300, size: 8, rows: [{ start: 0, words: [] }] },
    ];
    const table = built(concat(first, buildSFrame({ functions: others })));
    const second = 0x1000n + BigInt(first.length);
    assert.deepEqual(
      [0x1120n, 0x112an, 0x112bn, 0x1130n].map((address) => table.find(address).row.cfa.offset),
      [8, 8, 16, 8],
    );
    assert.deepEqual(
      [table.find(second + 0x200n).func.isSignalFrame, table.find(second + 0x300n).row.cfa],
      [true, undefined],
    );
  });

  it('gives the whole backtrace of a program whose own CFI was removed', async () => {
    const program = withVersion3();
    tool('objcopy', ['-R', '.eh_frame', '-R', '.eh_frame_hdr', program]);
    const session = await (await open(program)).runTo(at('frames.c', 'saved'));
    assert.deepEqual(session.functions, BACKTRACE);
    assert.match(await session.run('info frame'), /unwinder: sframe/);
  });

  it('takes other saved registers from CFI when a variable needs them', async () => {
    const session = await (await open(compile('frames.c', GCC))).runTo('saves_registers');
    await session.run('tbreak leaf', 'continue', 'up');
    assert.match(await session.run('info frame'), /unwinder: sframe/);
    await session.expectValues({ b: '2', c: '3' });
    await session.run('set unwinder cfi');
    assert.match(await session.run('info frame'), /unwinder: cfi/);
  });

  for (const [damage, offset, value, problem] of [
    ['an unknown version', 2, 4, '\\+0x2\\): unexpected SFrame version 4'],
    ['a damaged table', 11, 0x7f, '\\+0x0\\): SFrame version 1 table is larger than its section'],
  ]) {
    it(`warns once of ${damage}, and uses CFI`, async () => {
      const program = compileAfresh('frames.c', GCC);
      const bytes = readFileSync(program);
      bytes[ElfFile.open(program).section('.sframe').offset + offset] = value;
      writeFileSync(program, bytes);
      const session = await (await open(program)).runTo(at('frames.c', 'saved'));
      assert.deepEqual(session.functions, BACKTRACE);
      assert.match(
        session.warnings.join('\n'),
        new RegExp(`^\\S+/frames \\(\\.sframe${problem}; using \\.eh_frame instead\\.$`),
      );
    });
  }
});
