import assert from 'node:assert/strict';
import { at } from '../harness/programs.js';
import { debug } from '../harness/session.js';
import { C_COMPILERS } from '../harness/toolchains.js';

const stopInside = async (flags, compiler) => (await debug('values.c', flags, compiler)).runTo(at('values.c', 'inner'));

describe('C values', () => {
  for (const compiler of C_COMPILERS) {
    for (const version of [2, 4, 5]) {
      it(`shows every kind of value from ${compiler} with DWARF ${version}`, async () => {
        const session = await stopInside([`-gdwarf-${version}`], compiler);
        await session.expectValues({
          tiny: "-7 '\\371'",
          port: '65535',
          big: '-9007199254740993',
          top: '18446744073709551615',
          third: '0.33333334',
          pi: '3.14159',
          shade: 'BLUE',
          letter: "65 'A'",
          buffer: '"hi\\tthere"',
          escape: /^0x\w+ "\\033\[31m\\377 café"$/,
          primes: '{2, 3, 5, 7, 11}',
          zeros: '{0 <repeats 100 times>}',
          grid: '{{1, 2, 3}, {4, 5, 6}}',
          word: '{whole = 16909060, bytes = "\\004\\003\\002\\001"}',
          flags: '{low = 5, negative = -3, wide = 1099511627775, on = true}',
          tail: /^\{name = 0x\w+ "tail", next = 0x0, where = \{x = 3, y = 4\}\}$/,
          list: /^\(struct node \*\) 0x\w+ <head>$/,
          operation: /^\(int \(\*\)\(int\)\) 0x\w+ <twice>$/,
          corner: '{x = 10, y = -20}',
          scale: '2.5',
          calls: '42',
          shadowed: '3',
          '::shadowed': '1',
        });
      });
    }
  }

  it('evaluates C expressions', async () => {
    await (
      await stopInside()
    ).expectValues({
      'list->next->where.y * 2 + corner.x': '18',
      '(*list).name[1]': "101 'e'",
      'grid[1][2] % 4 << 2': '8',
      '&primes[4] - primes': '4',
      '*(primes + 2)': '5',
      'primes[1]@3': '{3, 5, 7}',
      '-1 < 1u': '0',
      'scale / 2': '1.25',
      '7 / 2': '3',
      '(unsigned char) 300': "44 ','",
      '(enum colour) 5': 'GREEN',
      'shade == BLUE && !tail.next': '1',
      'flags.negative + 1': '-2',
      'sizeof (struct node)': '24',
      'sizeof grid[0]': '12',
      'sizeof *tail.next': '24',
      '((point *) &head.where)->y': '2',
      'port > 0 ? 1 : 2.5': '1',
      '/x flags': '{low = 0x5, negative = 0x1d, wide = 0xffffffffff, on = 0x1}',
      '$sp != 0': '1',
      twice: /^\{int \(int\)\} 0x\w+ <twice>$/,
    });
  });

  it('says what is wrong with an expression, and stays usable', async () => {
    await (
      await stopInside()
    ).expectValues({
      nonesuch: /^error: No symbol "nonesuch" in current context\./,
      'corner.z': /^error: There is no member named z in `point'\./,
      '*tail.next': 'error: Cannot access memory at address 0x0',
      '1 / 0': 'error: Division by zero',
      'corner + 1': "error: The operator + cannot be applied to a value of type `point'.",
      '1 + * ': 'error: Syntax error at column 6: expected a value, but the expression ends.\n  1 + *\n       ^',
      '(struct missing *) 0': 'error: No struct type named missing.',
      'sizeof(int[2x])': /expected an array's length, not '2x'/,
      'sizeof(int[010])': '32',
      ['('.repeat(5000)]: /at most 200 levels deep/,
      'corner.x': '10',
    });
  });

  it('assigns, and the program sees it', async () => {
    const session = await (await debug('values.c')).runTo(at('values.c', 'report'));
    await session.run('set var result = 7', 'print primes[0] += 40', 'set flags.negative = -16');
    assert.equal(await session.print('flags'), '{low = 5, negative = -16, wide = 1099511627775, on = true}');
    await session.finishes();
    assert.match(session.output.text, /^7 42 -16$/m);
  });

  it('keeps the history as it was when it was printed', async () => {
    const session = await stopInside();
    await session.run('print corner', 'set var corner.x = 0', 'set $saved = $1.x');
    await session.expectValues({ $1: '{x = 10, y = -20}', '$saved + corner.x': '10', $$: '{x = 10, y = -20}' });
  });

  it('lists locals innermost first, and arguments', async () => {
    const session = await stopInside();
    assert.equal(await session.run('info locals'), 'shadowed = 3\ncalls = 42\nshadowed = 2');
    assert.match(await session.run('info args'), /^corner = \{x = 10, y = -20\}\nlist = 0x\w+ <head>\nscale = 2.5$/);
    await session.run('up');
    assert.equal(await session.print('corner.y'), '-20');
  });

  it('reads globals from the file before the program runs', async () => {
    await (
      await debug('values.c')
    ).expectValues({ primes: '{2, 3, 5, 7, 11}', 'zeros[3]': '0', 'pi = 3': /^error: The program is not being run/ });
  });

  it('shows no parameter before the prologue has stored it', async () => {
    const session = await (await debug('values.c')).runTo('*inspect');
    assert.equal(await session.print('scale'), "<optimized out> (the function's prologue has not stored it yet)");
  });
});
