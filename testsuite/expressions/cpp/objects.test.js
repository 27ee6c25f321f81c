import assert from 'node:assert/strict';
import { at } from '../../harness/programs.js';
import { debug } from '../../harness/session.js';
import { HAS_GCC_16 } from '../../harness/toolchains.js';

const SOURCE = 'expressions/objects.cpp';
const BUILDS = [
  ['g++', []],
  ['clang++-22', ['-gsimple-template-names']],
  ...(HAS_GCC_16 ? [['g++-16', ['-static-libstdc++']]] : []),
];

for (const [compiler, flags] of BUILDS) {
  describe(`C++ objects in expressions, with ${compiler}`, () => {
    const stopAt = async (marker) =>
      (await debug(SOURCE, ['-std=c++20', ...flags], compiler)).runTo(at(SOURCE, marker));

    it("sees a coroutine's locals, and a lambda's captures and this", async () => {
      const session = await stopAt('coroutine');
      await session.expectValues({ 'round * 100 + times + this->step': '111' });
      await session.runTo(at(SOURCE, 'lambda'));
      await session.expectValues({
        'this->step + step + extra + shared': '33',
        uncaptured: /^error: "uncaptured" is a variable of the function around this one, and was not captured/,
        '::uncaptured': '-1',
      });
      assert.match(await session.run('info locals'), /^extra = 7$/m);
    });

    it('runs a constructor only on a temporary', async () => {
      const session = await stopAt('method');
      await session.expectValues({
        'Label(buffer).length': '8',
        'Label::Label(buffer).length': '8',
        'this->Label(buffer)': 'error: Label is a type, not a method.',
        '*this': /"abc", length = 3\}$/,
      });
      await session.finishes();
      assert.equal(session.output.text, 'precious\n');
    });

    it('refuses a call that depends on what the debug info lacks', async () => {
      await (
        await stopAt('ready')
      ).expectValues({
        'padded(1)': /^error: The call means padded\(int, int\) if that has default arguments/,
        'padded(1L) * 10 + padded(1, 0)': '12',
        'generic(1)': /^error: The compiler would make another instance of generic<char>/,
        "generic('a') * 10 + generic(1L)": '34',
        generic: /error: "generic" is overloaded/,
        'applied(generic)': '4',
        "applied('padded(long)')": '1',
        'Both(both)': /^error: Cannot call Both::Both\(const Both &\): it is deleted/,
        'Counter{}.step': /^(10|error: .*does not record whether it has a default)/,
      });
    });

    it('keeps an object expiring through a virtual base, and in a conditional as its compiler does', async () => {
      const session = await stopAt('ready');
      const texts = [
        'leaf.kind()',
        'static_cast<Leaf &&>(leaf).kind()',
        '(false ? root : static_cast<Leaf &&>(leaf)).who()',
        '(true ? rooted : static_cast<Leaf &&>(leaf)).who()',
        '(false ? root : Leaf()).who()',
      ];
      for (const [index, text] of texts.entries())
        assert.equal(await session.print(text), await session.print(`categories[${index}]`), text);
    });

    it('knows which classes come back in registers', async () => {
      await (
        await stopAt('ready')
      ).expectValues({
        // gcc 12 does not write down a constraint.
        'plain().value': compiler === 'g++' ? /^error: .*which constrained special members/ : '41',
        'tracked().value.number': '42',
        'pinned().number': '43',
      });
    });

    it('shows pointers to members, vtables and classes', async () => {
      const session = await stopAt('ready');
      await session.expectValues({
        field: '&Right::r',
        nowhere: 'NULL',
        method: '&virtual Left::first',
        '&Label::size': '&Label::size()',
        'field == &Right::r && !nowhere && (left->*method)() == 3': 'true',
        'dynamic_cast<Right *>(left) == nullptr && dynamic_cast<Both *>(left) == &both': 'true',
      });
      assert.equal(await session.run('whatis method'), 'type = int (Left::*)(void)');
      assert.match(
        await session.run('info vtbl left'),
        /^vtable for 'Both' @ 0x\w+ \(subobject @ 0x\w+\):\n\[0\]: 0x\w+ <Both::first\(\)>\n\nvtable for 'Right' .*\n\[0\]: 0x\w+ <Right::second\(\) const>$/,
      );
      assert.deepEqual(
        (await session.run('ptype both')).split('\n').map((line) => line.trim()),
        [
          'type = class Both : public Left, protected Right {',
          'int secret;',
          'public:',
          'static int count;',
          'protected:',
          'int shared;',
          'public:',
          'explicit Both(int);',
          'Both(const Both &) = delete;',
          'virtual int first(void);',
          'int peek(void) const volatile &;',
          'operator bool(void) const;',
          '}',
        ],
      );
      assert.match(
        await session.run('ptype nested'),
        /Holder<Holder<int> > \[with T = Holder<int>\] \{\n +T held;\n +T \*where/,
      );
      assert.match(await session.run('ptype/r nested'), /Holder<Holder<int> > \{\n +Holder<int> held;/);
    });
  });
}
