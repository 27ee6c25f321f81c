// The compiler as oracle: a generated program prints the value and the size of each expression, and then stops in the
// same scope, where Lode must agree.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LodeError } from '../../../src/support/errors.ts';
import { compareReals } from '../../../src/values/floats.ts';
import { tool } from '../../harness/programs.js';
import { scratchFolder } from '../../harness/scratch.js';
import { open } from '../../harness/session.js';
import { HAS_GCC_16, I386 } from '../../harness/toolchains.js';
import { cProgram } from './c-programs.js';
import { cppProgram } from './cpp-programs.js';

const C = ['-std=gnu11', '-g3', '-fwrapv', '-w'];
// gcc accepts some ambiguous calls with a mere warning unless it is pedantic.
const GNU = [
  '-std=gnu++20',
  '-g',
  '-fwrapv',
  '-fmax-errors=0',
  '-fno-diagnostics-show-caret',
  '-ftrack-macro-expansion=0',
];
const CLANG = [
  '-std=gnu++20',
  '-g',
  '-fwrapv',
  '-w',
  '-ferror-limit=0',
  '-fno-caret-diagnostics',
  '-fno-spell-checking',
];

/** Each is a generator, a compiler and its flags. */
export const BUILDS = [
  [cProgram, 'gcc', C],
  [cppProgram, 'g++', GNU],
  [cProgram, 'clang-22', [...C, '-fdebug-macro']],
  [cppProgram, 'clang++-22', CLANG],
  [cppProgram, 'clang++-22', [...CLANG, '-gsimple-template-names']],
  ...(HAS_GCC_16
    ? [
        [cProgram, 'gcc-16', C],
        [cppProgram, 'g++-16', [...GNU, '-static-libstdc++']],
      ]
    : []),
  // The x87 would keep more digits between two operations than their type has.
  [cProgram, I386.c, [...C, '-msse2', '-mfpmath=sse']],
  [cppProgram, I386.cpp, [...GNU, '-m32']],
];

const FIRST_EXPRESSION = /^SHOW\(/;

/** Compiles the program without the expressions that the compiler refuses. Gives those that are left, by site. */
function build({ extension, main, other, sites }, compiler, flags) {
  const folder = scratchFolder();
  const [source, second, program] = [`main.${extension}`, `other.${extension}`, 'main'].map((name) =>
    join(folder, name),
  );
  writeFileSync(second, other ?? '');
  for (let kept = sites; ;) {
    const text = main((site) => `\n${kept[site].map((each) => `SHOW(${each}); // ${site}\n`).join('')}stop();`);
    writeFileSync(source, text);
    const { status, stderr } = spawnSync(compiler, [...flags, source, ...(other ? [second] : []), '-o', program], {
      encoding: 'utf8',
      maxBuffer: 2 ** 30,
    });
    const lines = text.split('\n');
    const refused = new Set(
      [...stderr.matchAll(/main\.\w+:(\d+):\d+: +(?:error|warning: ISO C\+\+ says|required from here)/g)]
        .map(([, line]) => lines[line - 1])
        .filter((line) => FIRST_EXPRESSION.test(line)),
    );
    if (status === 0 && refused.size === 0) return { program, kept };
    assert.ok(
      refused.size > 0,
      stderr
        .split('\n')
        .filter((line) => /error|undefined/.test(line))
        .slice(0, 5)
        .join('\n'),
    );
    kept = kept.map((expressions, site) => expressions.filter((each) => !refused.has(`SHOW(${each}); // ${site}`)));
  }
}

/** What `%La` printed, exactly. */
function parseReal(text) {
  const [, sign, whole, fraction = '', exponent] = /^(-?)0x(\w+?)(?:\.(\w+))?p(.*)$/.exec(text);
  const shift = BigInt(exponent) - 4n * BigInt(fraction.length);
  const digits = BigInt(`0x${whole}${fraction}`);
  return {
    kind: 'finite',
    isNegative: sign === '-',
    numerator: shift > 0n ? digits << shift : digits,
    denominator: shift < 0n ? 1n << -shift : 1n,
  };
}

/** Gives how many expressions were tried, and a line for each that was refused or came out wrong. */
export async function checkProgram(seed, [generate, compiler, flags], count) {
  const { program, kept } = build(generate(seed, count), compiler, flags);
  const printed = tool(program, []).trimEnd().split('\n');
  const session = await open(program, 'break stop');
  const result = { tried: 0, refused: [], wrong: [] };
  for (const [site, expressions] of kept.entries()) {
    await session.run(site === 0 ? 'run' : 'continue', 'up');
    for (const expression of expressions) {
      const [size, expected] = printed[result.tried++].split(' ');
      const title = `seed ${seed}, ${compiler}, site ${site}: ${expression}`;
      try {
        const value = session.dbg.evaluate(`(${expression})`).referent();
        const ownSize = session.dbg.evaluate(`sizeof(+(${expression}))`).integer();
        const real =
          value.bare.kind === 'record' ? session.dbg.evaluate(`(long double) (${expression})`).real() : value.real();
        if (compareReals(real, parseReal(expected)) !== 0 || ownSize !== BigInt(size))
          result.wrong.push(
            `${title} is ${await session.print(expression)} of ${ownSize} bytes, not ${Number(parseReal(expected).numerator) / Number(parseReal(expected).denominator)} (${expected}) of ${size}`,
          );
      } catch (error) {
        if (!(error instanceof LodeError)) throw new Error(title, { cause: error });
        result.refused.push(`${title}: ${error.message}`);
      }
    }
  }
  // The program checks that every temporary was destroyed.
  await session.run('delete', 'continue');
  if (session.stop.status?.code !== 0) result.wrong.push(`seed ${seed}, ${compiler}: the program did not end well`);
  return result;
}
