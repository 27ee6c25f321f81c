import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { formatValue } from '../../src/display/format.ts';
import { compile } from '../harness/programs.js';
import { seeded } from '../harness/random.js';
import { scratchFolder } from '../harness/scratch.js';
import { open } from '../harness/session.js';
import { INTEGERS as PLAIN_INTEGERS } from './oracle/c-programs.js';

const INTEGERS = [...PLAIN_INTEGERS, '_Bool'];
const cast = (types, operand) => fc.tuple(fc.constantFrom(...types), operand).map(([type, text]) => `(${type})${text}`);
const binary = (operators, left, right = left) =>
  fc.tuple(left, fc.constantFrom(...operators), right).map((parts) => `(${parts.join(' ')})`);

// No division by zero or overlong shift, and signed overflow wraps: C leaves those undefined.
const { integer, real } = fc.letrec((self) => ({
  integer: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(
      fc.nat(300).map(String),
      fc.bigInt(0n, 2n ** 64n - 1n).map((n) => `0x${n.toString(16)}`),
      fc.constantFrom("'a'", '2147483648', '7u', '1l', '017'),
    ),
    cast(INTEGERS, self('integer')),
    fc.tuple(fc.constantFrom('-', '~', '!'), self('integer')).map(([operator, text]) => `(${operator}${text})`),
    binary(['+', '-', '*', '&', '|', '^', '<', '>=', '==', '&&', '||'], self('integer')),
    binary(
      ['/', '%'],
      self('integer'),
      self('integer').map((text) => `((${text} & 0xfd) + 2)`),
    ),
    binary(['<<', '>>'], self('integer'), fc.nat(31).map(String)),
    fc.tuple(self('integer'), self('integer'), self('integer')).map(([test, a, b]) => `(${test} ? ${a} : ${b})`),
    binary(['<', '!='], self('real')),
  ),
  real: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom('0.1', '0.1f', '1e10', '2.5e-3f', '3.L'),
    cast(['float', 'double', 'long double'], fc.oneof(self('real'), self('integer'))),
    binary(['+', '-', '*'], self('real'), fc.oneof(self('real'), self('integer'))),
    binary(['/'], self('real'), fc.constantFrom('3', '0.7f', '7.L')),
  ),
}));

describe('C arithmetic', () => {
  it('gives the value and the type that the compiler gives', async () => {
    const expressions = fc.sample(fc.oneof(integer, real), seeded(1500));
    const source = join(scratchFolder(), 'sums.c');
    writeFileSync(
      source,
      `${expressions.map((text, index) => `__typeof__(+${text}) v${index} = ${text};`).join('\n')}\nint main(void) { return 0; }\n`,
    );
    const { dbg } = await (await open(compile(source, ['-w', '-fwrapv']))).runTo('main');
    const describeValue = (value) =>
      `${value.bare.kind} of ${value.bare.size} bytes${value.bare.signed ? ', signed' : ''}: ${formatValue(value)}`;
    expressions.forEach((text, index) =>
      assert.equal(describeValue(dbg.evaluate(`+${text}`)), describeValue(dbg.evaluate(`v${index}`)), text),
    );
  });
});
