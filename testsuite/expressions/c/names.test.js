import assert from 'node:assert/strict';
import { at, compile, fixture, tool } from '../../harness/programs.js';
import { scratchFile } from '../../harness/scratch.js';
import { open } from '../../harness/session.js';
import { C_COMPILERS } from '../../harness/toolchains.js';

const [SOURCE, OTHER] = ['expressions/names.c', 'expressions/names-other.c'];

function build(compiler = 'gcc', ...flags) {
  const bare = compile(OTHER, ['-c', '-g0', '-DWITHOUT_DEBUG_INFO']);
  return compile(SOURCE, [fixture(OTHER), bare, '-fdata-sections', '-Wl,--gc-sections', ...flags], compiler);
}

describe('names in C', () => {
  for (const compiler of C_COMPILERS) {
    it(`finds what the compiler and the linker would, with ${compiler}`, async () => {
      const session = await (await open(build(compiler))).runTo(at(SOURCE, 'ready'));
      await session.expectValues({
        twin: '1',
        "'names-other.c'::twin": '3',
        "'expressions/names.c'::twin": '1',
        'tally::calls': '9',
        "'names.c'::tally::calls": '9',
        'tally::amount': /^error: tally::amount does not exist now/,
        unused: /^<optimized out> \(the linker dropped it/,
        unused_per_thread: /^<optimized out> \(the linker dropped it/,
        used_per_thread: '6',
        motto: '"look first"',
        'sizeof motto': '11',
        'next(41)': '42',
        '(float) third(4.5f)': '1.5',
        'strlen("four")': '4',
        '{int} &state': '3',
        'pair = {3, 4}': '{3, 4}',
        'span = {.to = 5}': '{from = 0, to = 5}',
        'pair = {1, 2, 3}': "error: The list has too many elements for `int [2]'.",
        '{1, 2}': '{1, 2}',
        '(typeof (state)) 2.5 + alignof (long)': '10',
        // clang describes no variable that a unit only declares.
        only_in_assembly: compiler.startsWith('gcc') ? '{11, 22}' : /no debug info/,
      });
      assert.deepEqual(session.warnings, []);
      assert.equal(await session.print('lonely'), '9');
      assert.deepEqual(session.warnings, [`"lonely" is not in scope here; this is 'names-other.c'::lonely.`]);
      await session.finishes();
    });
  }

  it('says when a name does not yet mean the local that is declared below', async () => {
    const lines = [
      'int size = 7;',
      'int main(void) {',
      '  int outer = size;',
      '  int size = 9;',
      '  return outer + size;',
      '}',
    ];
    const session = await (await open(compile(scratchFile('later.c', lines.join('\n'))))).runTo('later.c:3');
    assert.equal(await session.print('size'), '7');
    assert.match(session.warnings.join(), /^the local "size" of \S*later.c:4 is not in scope yet/);
    await session.run('next', 'next');
    await session.expectValues({ outer: '7', size: '9' });
    assert.equal(session.warnings.length, 1);
  });

  for (const compiler of ['g++', 'clang++-22'])
    it(`gives __func__ whether or not the program uses it, with ${compiler}`, async () => {
      const lines = [
        '#include <cstdio>',
        'void mark(const char *name) { if (name) puts(name); }',
        'namespace n { template <class T> struct Box { Box() { mark(NAME); } ~Box() { mark(NAME); } }; }',
        'template <class T> void wrap(T) { mark(NAME); }',
        'int main() { n::Box<int> box; wrap(1); mark(NAME); }',
      ];
      const source = scratchFile('functions.cpp', lines.join('\n'));
      const built = (name) => compile(source, [`-DNAME=${name}`], compiler);
      for (const name of ['__func__', '0']) {
        const session = await open(built(name), 'break mark');
        for (const [index, expected] of tool(built('__func__'), []).trim().split('\n').entries()) {
          await session.run(index === 0 ? 'run' : 'continue', 'up');
          assert.equal(await session.print('__func__'), `"${expected}"`);
        }
      }
    });

  it("prefers the program's names inside libc, and calls nothing that libc keeps private", async () => {
    const session = await open(build(), 'run die');
    await session.expectValues({
      state: '3',
      lock: '7',
      'environ[0][0] != 0': '1',
      twin: /^error: "twin" is ambiguous here: it could be 'names.c'::twin, 'names-other.c'::twin\./,
      'tally::amount': '101',
      'main::count': '2',
      'tcache_init()': /^error: .* of libc\.so\.6\. Lode calls it only by that full name/,
    });
  });

  for (const flags of [[], ['-static']]) {
    it(`stops in the implementation of an indirect function ${flags}`.trim(), async () => {
      const session = await open(build('gcc', ...flags), 'break next', 'run');
      assert.deepEqual(session.place, ['plus_one', 'chosen']);
      await session.runTo(at(SOURCE, 'ready'));
      await session.run('break strlen', 'continue');
      assert.match(session.functions.join(), /^__strlen_\w+,main$/);
      await session.finishes();
    });
  }

  it('takes expressions in the language that is set', async () => {
    const session = await (await open(build())).runTo('main');
    await session.expectValues({ 'state == 3': '1' });
    await session.run('set language c++');
    await session.expectValues({ 'state == 3 and long(2.5) == 2': 'true' });
    await session.run('set language rust');
    await session.expectValues({ '300 as u8': '44' });
    assert.match(await session.run('set language auto', 'show language'), /auto; currently c\b/);
  });
});
