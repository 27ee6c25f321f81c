import assert from 'node:assert/strict';
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { complete } from '../../../../src/commands/completion.ts';
import { checkMacroProgram, MACRO_BUILDS } from '../../../fuzz/macro-programs.js';
import { expectWhatItPrinted } from '../../../harness/expectations.js';
import { at, compile, compileAfresh, lineOf, tool } from '../../../harness/programs.js';
import { debug, open } from '../../../harness/session.js';

const SOURCE = 'macros/limits.c';
const [EARLY, LOOP, LATE] = ['early', 'loop', 'late'].map((marker) => at(SOURCE, marker));
const stoppedAt = async (location) => (await debug(SOURCE, ['-g3'])).runTo(location);

async function expectMacrosOf(program) {
  const session = await (await open(program)).runTo(EARLY);
  await session.output.until(/shadowed\t\d+\n/);
  await expectWhatItPrinted(session, 9);
  assert.deepEqual(session.warnings, []);
}

describe('macros', () => {
  MACRO_BUILDS.forEach((build, seed) => {
    it(`expand and evaluate as in a generated program from ${build.join(' ')}`, async () => {
      assert.ok((await checkMacroProgram(seed, build)) > 50);
    });
  });

  for (const [compiler, ...flags] of [
    ['gcc', '-g3'],
    ['gcc', '-g3', '-gsplit-dwarf'],
    ['gcc', '-g3', '-flto'],
    ['gcc', '-g3', '-gdwarf64', '-gz'],
    ['g++', '-g3', '-w'],
    ['clang-22', '-fdebug-macro'],
  ]) {
    it(`of the system's headers have the values that ${compiler} ${flags.join(' ')} gives them`, () =>
      expectMacrosOf(compile(SOURCE, flags, compiler)));
  }

  it('are read from the file that dwz moved them to', async () => {
    const program = compileAfresh(SOURCE, ['-g3']);
    copyFileSync(program, `${program}-twin`);
    tool('dwz', ['-m', `${program}.dwz`, program, `${program}-twin`]);
    assert.match(tool('readelf', ['-wmN', program]), /DW_MACRO_import_sup/);
    await expectMacrosOf(program);
  });

  function packaged(packer, compiler, flags) {
    const program = compileAfresh(SOURCE, [...flags, '-gsplit-dwarf'], compiler);
    tool(packer, ['-e', program, '-o', `${program}.dwp`], { cwd: dirname(program) });
    for (const name of readdirSync(dirname(program))) if (name.endsWith('.dwo')) rmSync(join(dirname(program), name));
    return program;
  }

  it('are read from a package', () => expectMacrosOf(packaged('llvm-dwp-22', 'clang-22', ['-fdebug-macro'])));

  it('are not half believed where the package has lost some', async () => {
    const session = await (await open(packaged('dwp', 'gcc', ['-g3', '-gdwarf-4']))).runTo(EARLY);
    await session.expectValues({ LIMIT: /No symbol "LIMIT"/, total: '12' });
    assert.match(session.warnings.join(), /holds only a part of this unit's macros/);
  });

  it('follow the line, through headers and #undef', async () => {
    const session = await debug(SOURCE, ['-g3']);
    await session.expectValues({ LIMIT: '16' });
    await session.runTo(at('macros/tally.h', 'header'));
    await session.expectValues({
      IN_HEADER: '1',
      'FIELD(tally, word)': '5',
      LIMIT: /not defined until \S*limits.c:13/,
    });
    await session.run('up');
    await session.expectValues({ IN_HEADER: '2', LIMIT: '16', TWICE: /needs its arguments: #define TWICE\(x\)/ });
    await session.runTo(LATE);
    await session.expectValues({
      LIMIT: '17',
      'TWICE(1)': /removed by the #undef at \S*limits.c:\d+/,
      __LINE__: String(lineOf(SOURCE, 'late')),
      __FILE_NAME__: '"limits.c"',
      NAN: /^nan/,
      shadowed: '8',
      "'shadowed'": '7',
    });
  });

  it('are refused where the line does not tell which definition holds', async () => {
    const session = await stoppedAt('triple');
    await session.expectValues({
      FACTOR: /does not tell which definition.*limits.c:22 or \S*limits.c:27/,
      LIMIT: '16',
    });
    await session.runTo('generated');
    await session.expectValues({ LATE: '1', LIMIT: /does not tell which/, shadowed: /or the variable/ });
  });

  it('are refused after a pop_macro, which leaves no record', async () => {
    for (const [compiler, flag] of [
      ['gcc', '-g3'],
      ['clang-22', '-fdebug-macro'],
    ]) {
      const session = await (await debug(SOURCE, [flag], compiler)).runTo(at(SOURCE, 'pushed'));
      await session.expectValues({ KEPT: '2' });
      await (await session.runTo(LATE)).expectValues({ KEPT: /#pragma pop_macro at \S*limits.c:\d+/ });
    }
  });

  it('work in conditions, hovers, assignments and completion', async () => {
    const session = await debug(SOURCE, ['-g3']);
    await session.run(`break ${LOOP} if TWICE(n) == LIMIT`, 'run', 'set var FIELD(&tally, word) = LIMIT');
    await session.expectValues({ n: '8', 'tally.word_count': '16', 'info._sifields._kill.si_pid': '42' });
    const { dbg, interpreter } = session;
    const hover = (text) => dbg.evaluate(text, dbg.scope(), 'read').integer();
    assert.deepEqual([hover('LIMIT'), hover('errno == ERANGE')], [16n, 1n]);
    const candidates = (line) => complete(line, { dbg, commands: interpreter.commands }).candidates;
    assert.deepEqual(
      [candidates('print 1 + TWI'), candidates('info macro LIMI'), candidates('print LAT')],
      [['TWICE'], ['LIMIT'], []],
    );
  });

  it('are shown by info macro and macro expand', async () => {
    const session = await stoppedAt(EARLY);
    const shown = async (command) => (await session.run(command)).replace(/\S*\//g, '');
    assert.equal(
      await shown('info macro FIELD'),
      'Defined at tally.h:1\n  included at limits.c:11\n#define FIELD(p,name) ((p)->name ##_count)',
    );
    assert.match(
      await shown('info macro __GNUC__'),
      /^Defined by the compiler or its command line\n#define __GNUC__ \d+$/,
    );
    assert.match(await shown('info macro -all LIMIT'), /#define LIMIT 16\n.*\n#undef LIMIT\n.*\n#define LIMIT 17$/);
    assert.equal(await shown('macro expand TWICE(LIMIT) -GLUE(,-) $1'), 'expands to: ((16) * 2) - - $1');
    await assert.rejects(shown('info macro LIMT'), /There is no macro LIMT here. Did you mean "?LIMIT/);
  });

  it('say what is wrong with a call', async () => {
    await (
      await stoppedAt(EARLY)
    ).expectValues({
      'TWICE(1, 2)': 'error: The macro TWICE takes 1 argument, not 2.',
      'TWICE(1': /lack their closing parenthesis/,
      'GLUE(+, 1)': /pasting "\+" and "1" does not give one token/,
      NOTHING: /expands to nothing/,
      'HUGE_SUM(HUGE_SUM(HUGE_SUM(HUGE_SUM(1))))': /expand to more than \d+ characters/,
      [`${'TWICE('.repeat(300)}1${')'.repeat(300)}`]: /at most 200 levels deep/,
    });
  });

  it('are asked for where a program has none', async () => {
    const session = await (await debug(SOURCE)).runTo(EARLY);
    await session.expectValues({ LIMIT: /If it is a macro, compile with -g3/, limit: /context\.( Did.*\?)?$/ });
    await assert.rejects(session.run('info macro LIMIT'), /has no macros. To get them, compile with -g3/);
  });

  it('are not read until an expression needs them, and damage loses only them', async () => {
    const program = compileAfresh(SOURCE, ['-g3']);
    const offset = /\.debug_macro +PROGBITS +\w+ (\w+)/.exec(tool('readelf', ['-SW', program]))[1];
    writeFileSync(program, readFileSync(program).fill(9, parseInt(offset, 16), parseInt(offset, 16) + 1));
    const session = await (await open(program)).runTo(EARLY);
    await session.run('backtrace', 'info locals', 'print 1 + $pc');
    assert.deepEqual(session.warnings, []);
    await session.expectValues({ total: '12' });
    assert.match(session.warnings.join(), /\.debug_macro\+0x0\): unsupported macro table version 9/);
  });
});
