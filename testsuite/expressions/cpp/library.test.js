import assert from 'node:assert/strict';
import { at, compile, kernelCore, tool } from '../../harness/programs.js';
import { open } from '../../harness/session.js';
import { CPP_TOOLCHAINS } from '../../harness/toolchains.js';

const SOURCE = 'expressions/library.cpp';
const BUILDS = [
  ...CPP_TOOLCHAINS,
  ['the old string ABI', 'g++', ['-D_GLIBCXX_USE_CXX11_ABI=0']],
  ['_GLIBCXX_DEBUG', 'g++', ['-D_GLIBCXX_DEBUG']],
];

for (const [title, compiler, flags] of BUILDS) {
  describe(`the standard library in expressions, with ${title}`, () => {
    const build = () => compile(SOURCE, ['-std=c++17', '-w', ...flags], compiler);

    it('gives what the program printed, on a core file', async () => {
      const rows = tool(build(), [])
        .split('\n')
        .filter((line) => line.includes('\t'))
        .map((line) => line.split('\t'));
      assert.ok(rows.length > 30);
      const session = await open(build(), `core ${kernelCore(build(), ['die'])}`, 'frame function main');
      await session.expectValues(Object.fromEntries(rows.map(([text, value]) => [`(long) (${text})`, value])));
      await session.expectValues({
        'ages.contains("al") && brief.starts_with("he")': 'true',
        'nothing.value()': 'error: The std::optional holds no value.',
        'std::get<0>(either)': /^error: The std::variant holds alternative 1/,
        'none->legs': 'error: The std::unique_ptr is null.',
        '*ages.end()': /^error: The iterator is at the end/,
        // Only the program's own comparison knows that 22 is 12.
        'digits.count(22)': /^error: Cannot call .*there is no running program/,
      });
    });

    it('makes, passes, destroys and assigns strings', async () => {
      const session = await (await open(build())).runTo(at(SOURCE, 'ready'));
      await session.expectValues({
        'width("four") + width("more than fits in the string itself") * 10': '354',
        'consume(lengthy) + consume("abc") + viewed("ab") + viewed(brief)': '53',
        'owners(shared)': '3',
        'digits.count(22)': '1',
        'brief = "now longer than its own buffer"': '"now longer than its own buffer"',
        "lengthy = brief, lengthy += '!'": '"now longer than its own buffer!"',
        'counter += 4': '7',
        'motto = "dangling"': /^error: The pointer would outlive the temporary/,
        '*++second': '30',
      });
      await session.finishes();
      assert.match(session.output.text, /^now longer than its own buffer\|now longer than its own buffer!\|2\|7$/m);
    });
  });
}

describe('the standard library in conditions', () => {
  it('takes a smart pointer or an optional as true or false', async () => {
    const ready = at(SOURCE, 'ready');
    const program = compile(SOURCE, ['-std=c++17', '-w'], 'g++');
    const session = await open(
      program,
      `break ${ready} if none`,
      `break ${ready} if nothing`,
      `break ${ready} if pet`,
      'run',
    );
    assert.deepEqual(
      session.dbg.breakpoints.all().map(({ hitCount }) => hitCount),
      [0, 0, 1],
    );
  });
});
