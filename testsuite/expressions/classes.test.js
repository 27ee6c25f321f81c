import assert from 'node:assert/strict';
import { at, fixture, IS_ARM64 } from '../harness/programs.js';
import { debug } from '../harness/session.js';
import { CPP_TOOLCHAINS } from '../harness/toolchains.js';

const load = ([, compiler, flags] = CPP_TOOLCHAINS[0]) =>
  debug('classes.cpp', ['-std=c++17', fixture('hidden.cpp'), ...flags], compiler);
const ready = async (toolchain) => (await load(toolchain)).runTo(at('classes.cpp', 'ready'));

describe('C++', () => {
  for (const toolchain of CPP_TOOLCHAINS) {
    it(`shows classes, their bases and their dynamic types, with ${toolchain[0]}`, async () => {
      const session = await ready(toolchain);
      await session.expectValues({
        shape: /^\(geo::Box<(unsigned long|long unsigned int), 2U?> \*\) 0x/,
        '*named':
          /<geo::Tagged> = \{<geo::Named> = \{.*"shape"\}.*tag = 77\}, <geo::Shape> = .*static count = 5.*id = 5\}, side = 3\}$/,
        same: /^\(geo::Box<.*> &\) @0x\w+: .*side = 3\}$/,
        'named->side + shape->tag + geo::Shape::count + geo::Shape::sides': '85',
        '(geo::Shape *)&box == shape': 'true',
        'shape->name': /"shape"$/,
        '*secret': '{pin = 1234}',
        'sizeof(geo::Box<unsigned long, 2>) == sizeof box': 'true',
        'sizeof(std::vector<std::string>)': '24',
      });
      await session.runTo(at('classes.cpp', 'lambda'));
      await session.expectValues({ 'base + total + n': '11' });
      await session.runTo('geo::Box<unsigned long, 2>::area');
      await session.expectValues({ 'side + id + count': '13', 'plus(1)': '6' });
    });

    it(`calls functions and methods by the ABI's rules, with ${toolchain[0]}`, async () => {
      const session = await ready(toolchain);
      await session.expectValues({
        'pick(1) * 100 + pick(1.5f) * 10 + pick("x")': '123',
        'swap(swap(pair))': '{x = 1, y = 7}',
        'scale(floats, 1.5)': '{a = 1.5, b = 3, c = 4.5}',
        'grow(grow(large, 1), 1)': '{values = {3, 4, 5, 6, 7}}',
        'halve(5)': '2.5',
        'many(1, 2, 3, 4, 5, 6, 7, 0.5, 0.25)': '28.75',
        'shape->area() + same.plus(2)': '25',
        'geo::label(geo::label(word, 1), 2)': '"word12"',
        'counter[2] + (counter == counter)': '43',
        'add(5), total': '15',
        'bump(base), base': '11',
        'strlen(word.c_str()) + recover()': '13',
        'shape->unused()': /^error: Cannot call geo::Shape::unused: the program has no code for it/,
        'pick(pair)': /^error: pick cannot take 1 argument of these types \(Pair\); there is pick\(/,
      });
      await session.finishes();
    });
  }

  it('takes a name with or without its namespace, template arguments, parameters or ABI tag', async () => {
    const { dbg } = await load();
    const count = (name) => dbg.locate({ kind: 'function', name }).locations.length;
    const names = [
      'label',
      'geo::label[abi:cxx11]',
      'label(const std::string &, int)',
      'Box::area',
      'geo::Box<unsigned long, 2>::area() const',
      'pick(const char *)',
      'pick',
      'geo::pick',
    ];
    assert.deepEqual(names.map(count), [1, 1, 1, 1, 1, 1, 3, 0]);
  });

  it('compares strings and calls functions in a condition', async () => {
    const session = await load();
    await session.run(
      `break ${at('classes.cpp', 'each')} if sink == 4 && words[2] == "stop"`,
      'break pick if pending() == 0 && geo::Shape::count == 5',
      'run',
    );
    await session.expectValues({ each: /"c"$/ });
    await session.run('continue');
    assert.deepEqual(session.place, ['pick', 'pick int']);
  });

  it('undoes a call that crashes, throws, hits a breakpoint, exits or hangs, and restores every register', async () => {
    const session = await ready();
    const before = await session.run('info all-registers');
    assert.match(before, /^(xmm|v)7 .*v4_float/m);
    // Under emulation, unwinding an exception takes long.
    const seconds = IS_ARM64 ? 3 : 0.05;
    await session.run('break swap', `set call-timeout ${seconds}`);
    await session.expectValues({
      'crash(0)': /^error: The call of crash got SIGSEGV, Segmentation fault in crash\. It was undone/,
      'fail()': /^error: The call of fail threw an exception that it did not catch\. It was undone/,
      'swap(pair)': /^error: The call of swap hit a breakpoint in swap\./,
      'exit(1)': /^error: The call of exit tried to end the program/,
      'hang()': new RegExp(`^error: The call of hang did not return within ${seconds} s`),
    });
    assert.equal(await session.run('info all-registers'), before);
    assert.doesNotMatch(session.output.text, /terminate/);
    await session.finishes();
  });

  it('neither calls nor assigns for a hover', async () => {
    const { dbg } = await ready();
    for (const text of ['pick(1)', 'base = 1', 'base++', 'counter[1]'])
      assert.throws(() => dbg.evaluate(text, dbg.scope(), 'read'), /not allowed here/);
    assert.equal(dbg.evaluate('words.size()', dbg.scope(), 'read').integer(), 4n);
  });

  it('shows what a function returned', async () => {
    const session = await (await load()).runTo('label');
    assert.match(await session.run('finish'), /Value returned is \$1 = "word1"/);
    await session.runTo('swap(Pair)');
    assert.match(await session.run('finish'), /Value returned is \$2 = \{x = 7, y = 1\}/);
  });
});
