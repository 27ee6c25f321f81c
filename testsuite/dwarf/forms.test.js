import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openBinary } from '../builders/dwarf.js';
import { buildForms, buildIdOf } from '../harness/forms.js';
import { at, compile, lineOf, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { open } from '../harness/session.js';
import { C_COMPILERS } from '../harness/toolchains.js';

const SPLIT = '-gsplit-dwarf';
const LLD = '-fuse-ld=lld';

function pack(build) {
  build.run('llvm-dwp-22', '-e', 'forms', '-o', 'forms.dwp');
  build.remove('forms.dwo', 'forms-other.dwo');
}

/** Each is a title, flags or a function from the compiler to them, what is done to the build afterwards, and the compilers. */
const FORMS = [
  ...[2, 3, 4, 5].map((version) => [`DWARF ${version}`, [`-gdwarf-${version}`]]),
  ['64-bit DWARF 4', ['-gdwarf-4', '-gdwarf64']],
  ['64-bit DWARF 5', ['-gdwarf64']],
  ['type units in DWARF 4', ['-gdwarf-4', '-fdebug-types-section']],
  ['type units in DWARF 5', ['-fdebug-types-section']],
  ['split DWARF 4', ['-gdwarf-4', SPLIT]],
  [
    'split DWARF 5 with type units, after the tree has moved',
    [SPLIT, '-fdebug-types-section'],
    (build) => build.move(),
  ],
  ['a package of DWARF 4', ['-gdwarf-4', SPLIT, '-fdebug-types-section'], pack],
  // No packager on Debian 12 gets through gcc's DWARF 5.
  ['a package of DWARF 5, after the tree has moved', [SPLIT], (build) => (pack(build), build.move()), ['clang-22']],
  ['dwz', ['-gdwarf-4'], (build) => build.shareWithDwz()],
  ['LTO', (compiler) => ['-flto', ...(compiler.startsWith('gcc') ? [] : [LLD])]],
  ['zlib sections', ['-gz=zlib']],
  ['zstd sections', [], (build) => build.run('llvm-objcopy-22', '--compress-debug-sections=zstd', 'forms')],
  ['a debug link', [], (build) => build.separate()],
  ['.gdb_index', [], (build) => build.run('gdb-add-index', 'forms')],
  ['discarded code', ['-ffunction-sections', '-Wl,--gc-sections']],
];

async function expectTheUsual(program) {
  const session = await open(program, `break ${at('forms-other.c', 'published')}`, 'break clamp', 'run');
  assert.deepEqual(
    [session.place, session.functions],
    [
      ['clamp', 'clamp'],
      ['clamp', 'record', 'main'],
    ],
  );
  await session.expectValues({ value: '42' });
  await session.expectSteps([
    ['continue', 'publish', 'published'],
    ['up', 'record', 'publish'],
    ['up', 'main', 'main'],
    ['frame 0', 'publish', 'published'],
  ]);
  await session.expectValues({
    'tally->count': '42',
    'total.range': '{low = 0, high = 0}',
    mode: 'LOUD',
    'sizeof(struct tally)': '16',
  });
  await session.run('continue');
  assert.deepEqual([session.functions, session.warnings], [['clamp', 'publish', 'record', 'main'], []]);
  await session.finishes();
  return session;
}

describe('every form of DWARF gives the same breakpoints, stack and values', () => {
  for (const [title, flags, change, compilers = C_COMPILERS] of FORMS) {
    for (const compiler of compilers) {
      for (const level of ['-O0', '-O2']) {
        it(`${title}, ${compiler} ${level}`, async () => {
          const build = buildForms(compiler, [level, ...(typeof flags === 'function' ? flags(compiler) : flags)]);
          change?.(build);
          await expectTheUsual(build.program);
        });
      }
    }
  }
});

describe('name indexes', () => {
  const usesIndex = ({ dbg }) => dbg.file.program.debugInfo.names.usesAccelerator;

  it('uses a sound .debug_names or .gdb_index', async () => {
    const indexed = buildForms('gcc', ['-O2']);
    indexed.run('gdb-add-index', 'forms');
    for (const { program } of [
      indexed,
      buildForms('clang-22', ['-O2', '-gpubnames']),
      buildForms('clang-22', ['-gpubnames', LLD, '-Wl,--debug-names']),
    ])
      assert.ok(usesIndex(await expectTheUsual(program)));
  });

  it('builds its own index in place of a damaged one, with one warning', async () => {
    const build = buildForms('clang-22', ['-gpubnames']);
    const bytes = readFileSync(build.program);
    const { offset } = openBinary(build.program).elf.section('.debug_names');
    writeFileSync(build.program, bytes.fill(0x7f, offset + 8, offset + 60));
    const session = await (await open(build.program)).runTo('publish');
    assert.equal(usesIndex(session), false);
    assert.match(
      session.warnings.join('\n'),
      /^\S+forms \(\.debug_names\+0x\w+\): .*; Lode builds its own index instead\.$/,
    );
  });
});

describe('debug files', () => {
  it('gives discarded code no breakpoint', async () => {
    for (const linker of ['-fuse-ld=bfd', LLD]) {
      const session = await open(buildForms('clang-22', ['-ffunction-sections', '-Wl,--gc-sections', linker]).program);
      assert.match(await session.run('break unused'), /pending/);
      assert.match(await session.run('break clamp'), /2 locations/);
    }
  });

  it('names functions from .gnu_debugdata', async () => {
    const build = buildForms('gcc', []);
    build.run('objcopy', '--only-keep-debug', 'forms', 'mini');
    build.run('objcopy', '--strip-debug', 'mini');
    build.run('xz', 'mini');
    build.run('objcopy', '--strip-all', '--add-section', '.gnu_debugdata=mini.xz', 'forms');
    assert.deepEqual((await (await open(build.program)).runTo('publish')).functions, ['publish', 'record', 'main']);
  });

  it('finds a debug file by build id once its folder is named', async () => {
    const build = buildForms('gcc', []);
    const [id, root] = [buildIdOf(build.program), scratchFolder()];
    mkdirSync(join(root, '.build-id', id.slice(0, 2)), { recursive: true });
    build.separate(join(root, '.build-id', id.slice(0, 2), `${id.slice(2)}.debug`));
    const session = await open(build.program, 'break publish', `set debug-file-directory ${root}`, 'run');
    assert.deepEqual(session.place, ['publish', 'published']);
  });

  it('warns once of a debug file from another build, with the places searched', async () => {
    const [build, other] = [buildForms('gcc', []), buildForms('gcc', ['-O2'])];
    for (const each of [build, other]) each.separate();
    renameSync(join(other.folder, 'forms.debug'), join(build.folder, 'forms.debug'));
    const { warnings } = await open(build.program, 'break main', 'break publish');
    const mismatches = warnings.filter((warning) => warning.includes('another build'));
    assert.equal(mismatches.length, 1);
    assert.match(
      mismatches[0],
      /forms\.debug is from another build .* Searched: \/usr\/lib\/debug\/\.build-id\/.*, \S+\/\.debug\/forms\.debug/,
    );
  });

  it('warns once of a missing .dwo, and still has lines', async () => {
    const build = buildForms('gcc', [SPLIT]);
    build.remove('forms-other.dwo');
    const session = await (await open(build.program)).runTo(at('forms-other.c', 'published'));
    assert.deepEqual(
      [session.place, session.functions],
      [
        ['publish', 'published'],
        ['publish', 'record', 'main'],
      ],
    );
    assert.equal(session.warnings.length, 1);
    assert.match(session.warnings[0], /^cannot find forms-other\.dwo, .* Searched: .*build\/forms-other\.dwo/);
  });

  it('parses each abbrev table once, however many type units share it', () => {
    const program = compile('exceptions.cpp', [SPLIT, '-fdebug-types-section'], 'clang++-22');
    const { debugInfo } = openBinary(program);
    debugInfo.names.find(3, 'no_such_type');
    const { file } = debugInfo.compileUnits()[0].full;
    assert.ok(file.units().length > 30 && tool('readelf', ['-SW', file.elf.name]).includes('.debug_abbrev.dwo'));
    assert.equal(new Set(file.units().map((unit) => unit.abbrevs)).size, 1);
    assert.equal(file.abbrevs.size, 1);
  });

  it('searches a unit once, however often it is imported', () => {
    const build = buildForms('gcc', ['-O2']);
    build.shareWithDwz();
    const imports = tool('readelf', ['--debug-dump=info,no-follow-links', build.program]).match(
      /DW_TAG_imported_unit/g,
    );
    const found = openBinary(build.program).debugInfo.names.find(3, 'tally');
    assert.deepEqual([imports.length >= 2, found.length, found[0].number(0x3b)], [true, 1, lineOf('forms.h', 'tally')]);
  });
});
