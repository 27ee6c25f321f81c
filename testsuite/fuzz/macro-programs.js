// Seeded C programs whose macros come and go across lines and headers. At each marked line the program prints what
// the compiler made of some texts: their expansion, through `#`, and their value. Lode must say the same.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tool } from '../harness/programs.js';
import { randomSource } from '../harness/random.js';
import { scratchFolder } from '../harness/scratch.js';
import { open } from '../harness/session.js';
import { HAS_GCC_16 } from '../harness/toolchains.js';

const GCC_FLAGS = [
  [],
  ['-gdwarf-4'],
  ['-gdwarf-4', '-gstrict-dwarf'],
  ['-gsplit-dwarf'],
  ['-gdwarf-4', '-gsplit-dwarf'],
];
const CLANG_FLAGS = [[], ['-gdwarf-4'], ['-gsplit-dwarf'], ['-gdwarf-4', '-gsplit-dwarf']];

/** Every way that the compilers write macros: each is a compiler and its flags. */
export const MACRO_BUILDS = [
  ...['gcc', ...(HAS_GCC_16 ? ['gcc-16'] : [])].flatMap((gcc) => GCC_FLAGS.map((flags) => [gcc, '-g3', ...flags])),
  ...CLANG_FLAGS.map((flags) => ['clang-22', '-g', '-fdebug-macro', ...flags]),
];

const numbered = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);

/** Each is also a variable or a function, so a name means something where it is no macro, and inside itself. */
const [NUMBERS, FORMULAS] = [numbered('n', 6), numbered('f', 4)];
/** These expand to any tokens, and are never evaluated. */
const [WORDS, RULES] = [numbered('W', 5), numbered('R', 7)];
const VARIADIC_RULES = RULES.slice(3);

const PRELUDE = `#include <stdio.h>
#include <stdlib.h>
#include <limits.h>
#include <stdint.h>
#include <string.h>
unsigned ${NUMBERS.map((name, index) => `${name} = ${index * 7 + 3}`).join(', ')};
${FORMULAS.map((name, index) => `unsigned ${name}(unsigned a, unsigned b) { return a * ${index + 2} + b; }`).join('\n')}
#define QUOTE(...) #__VA_ARGS__
#define TEXT(...) QUOTE(__VA_ARGS__)
#define GLUE(a, b) a ## b
#define GLUE3(a, b, c) a##b##c
#define CALL(f, ...) f(__VA_ARGS__)
#define FIRST(a, ...) a
#define SUM(a, ...) (a __VA_OPT__(+ FIRST(__VA_ARGS__)))
`;

class Generator {
  files = {};
  /** The texts asked at each stop, by the name of the function that it is in. */
  stops = new Map();

  constructor(seed) {
    Object.assign(this, randomSource(seed));
    const helpers = this.section(0);
    const calls = [...this.stops.keys()].map((name) => `  ${name}();\n`).join('');
    this.files['main.c'] = `${PRELUDE}${helpers}int main(void) {\n${calls}  return 0;\n}\n`;
  }

  some(most, make) {
    return Array.from({ length: this.below(most + 1) }, make);
  }

  /** `parameters` is absent outside a definition. Inside one, the prelude's macros might meet themselves. */
  number(depth, parameters) {
    const inner = () => this.number(depth - 1, parameters);
    const leaves = [this.pick(NUMBERS), this.pick(NUMBERS), ...(parameters ?? []), `${this.below(90)}u`, 'FROM_FLAG'];
    if (depth <= 0) return this.pick(leaves);
    return this.pick([
      inner,
      () => `${inner()} ${this.pick(['+', '-', '*', '^', '|'])} ${inner()}`,
      () => `(${inner()} ${this.pick(['+', '*', '<'])} ${inner()})`,
      () => `-${this.pick(leaves)}`,
      () => `${this.pick(FORMULAS)}(${inner()}, ${inner()})`,
      ...(parameters
        ? []
        : [
            () => `CALL(${this.pick(FORMULAS)}, ${inner()}, ${inner()})`,
            () => `GLUE(n, ${this.below(NUMBERS.length)})`,
            () => `SUM(${[inner(), ...this.some(2, inner)].join(', ')})`,
            () => `(unsigned)sizeof TEXT(${this.pick(NUMBERS.slice(0, 2))})`,
          ]),
      () => this.pick(['UINT_MAX', 'UINT32_C(7)', 'EXIT_FAILURE', 'BUFSIZ', '__LINE__', 'CHAR_BIT']),
    ])();
  }

  /** Every rule can take two arguments, so that any call is valid, wherever its name and its `(` come from. */
  tokens(depth, parameters = []) {
    const inner = () => this.tokens(depth - 1, parameters);
    const parameter = () => this.pick(parameters);
    const piece = () => this.pick(['', 'W', 'R', 'x W', `${this.below(5)}`, `${this.below(5)} x`]);
    const leaves = [
      () => this.pick([...WORDS, ...WORDS, 'x', '12', '1.5e+3', '+', '-', '<<', '"a\\n\\"b"', "'\\\\'", '[]']),
      ...(parameters.length > 0 ? [parameter, parameter, () => `#${parameter()}`, () => `[${parameter()}]`] : []),
    ];
    const branches = [
      () => `${this.pick(RULES)}${this.pick(['', ' '])}(${inner()},${inner()})`,
      () => `${this.pick(VARIADIC_RULES)}(${[inner(), ...this.some(3, inner)].join(this.pick([',', ', ']))})`,
      () => `(${inner()}, ${inner()})`,
      () => this.pick(RULES),
      () => this.pick([`GLUE(${piece()}, ${piece()})`, `GLUE3(${piece()},${piece()},${piece()})`, 'GLUE(-, >)']),
    ];
    return this.some(3, () => this.pick(depth > 0 ? [...leaves, ...branches] : leaves)()).join(' ');
  }

  rule(name) {
    if (!VARIADIC_RULES.includes(name)) return `${name}(p, q) ${this.tokens(2, ['p', 'q'])}`;
    const rest = this.pick(['__VA_ARGS__', '__VA_ARGS__', 'more']);
    const optional = () => `__VA_OPT__(${this.tokens(1, ['p'])})`;
    const tails = [
      '',
      `#${rest}`,
      `y(0, ## ${rest})`,
      `y(${rest})`,
      ...(rest === 'more' ? [] : [optional(), `y(p __VA_OPT__(,) ${rest})`, `#${optional()}`, 'W ## __VA_OPT__(1 p)']),
    ];
    return `${name}(p, ${rest === 'more' ? rest : ''}...) ${this.tokens(1, ['p'])} ${this.pick(tails)}`;
  }

  directive() {
    const name = this.pick(this.pick([NUMBERS, FORMULAS, WORDS, RULES, RULES]));
    if (this.below(6) === 0) return `#undef ${name}\n`;
    const definition = NUMBERS.includes(name)
      ? `${name} ${this.number(this.below(2), [])}`
      : FORMULAS.includes(name)
        ? `${name}(a, b) ${this.number(1, ['a', 'b', '(a)'])}`
        : WORDS.includes(name)
          ? `${name} ${this.tokens(1)}`
          : this.rule(name);
    return `#undef ${name}\n#define ${definition}\n`;
  }

  /** A function of one statement. The directives before it are inside the function, those after it too. */
  stop() {
    const name = `stop${this.stops.size}`;
    const texts = Array.from({ length: 8 }, () => this.tokens(2));
    const values = Array.from({ length: 8 }, () => `(unsigned)(${this.number(2)})`);
    this.stops.set(name, { texts, values });
    const format = `${'%s\\n'.repeat(texts.length)}${'%u\\n'.repeat(values.length)}`;
    const args = [...texts.map((text) => `TEXT(${text})`), ...values];
    return `void ${name}(void) {\n${this.directive()}  printf("${format}", ${args.join(', ')});\n${this.directive()}}\n`;
  }

  header(depth) {
    const name = `part${Object.keys(this.files).length}.h`;
    this.files[name] = '';
    this.files[name] = this.section(depth + 1);
    return `#include "${name}"\n`;
  }

  section(depth) {
    const parts = Array.from({ length: depth === 0 ? 60 : 8 }, () => {
      const choice = this.below(10);
      return choice < 2 ? this.stop() : choice === 2 && depth < 2 ? this.header(depth) : this.directive();
    });
    return parts.join('');
  }
}

const unquote = (answer) => answer.replace(/^expands to: "(.*)"$/, (_, text) => text.replace(/\\(.)/g, '$1'));

/** Builds one program, and fails at the first text that Lode gets wrong or refuses. Gives the number of texts. */
export async function checkMacroProgram(seed, [compiler, ...flags]) {
  const { files, stops } = new Generator(seed);
  const cwd = scratchFolder();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  tool(compiler, [...flags, '-w', '-DFROM_FLAG=5u', 'main.c', '-o', 'main'], { cwd, timeout: 15_000 });
  const printed = tool(join(cwd, 'main'), []).split('\n');
  const session = await open(join(cwd, 'main'));
  // The two compilers disagree on the spaces around what expands to nothing. Lode follows gcc,
  // except that it keeps the space after GNU's `, ##`.
  const comparable = (text) =>
    compiler.startsWith('gcc') ? text.replaceAll('y(0, ', 'y(0,') : text.replaceAll(' ', '');
  let count = 0;
  for (const [name, { texts, values }] of stops) {
    await session.runTo(name);
    for (const command of [
      ...texts.map((text) => `macro expand TEXT(${text})`),
      ...values.map((text) => `output ${text}`),
    ]) {
      const answer = comparable(await session.run(command).then(unquote, (error) => `error: ${error.message}`));
      const expected = comparable(printed[count++]);
      // Now and then the rules multiply a text past Lode's limit.
      if (expected.length > 20_000 && /expand ?to ?more/.test(answer)) continue;
      const at = Math.max([...expected].findIndex((character, index) => character !== answer[index]) - 60, 0);
      if (answer !== expected)
        assert.fail(
          `${compiler} ${flags.join(' ')}, in ${name}: ${command}\n  gave ${answer.slice(at, at + 200)}\n  not  ${expected.slice(at, at + 200)}`,
        );
    }
  }
  assert.deepEqual(session.warnings, []);
  return count;
}
