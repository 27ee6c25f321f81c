import assert from 'node:assert/strict';
import { compile, kernelCore, tool } from '../../harness/programs.js';
import { open } from '../../harness/session.js';

const build = (...flags) => compile('rust/expressions.rs', ['--edition=2021', ...flags]);

/** What the program prints before each call of `look`: the expressions, each with its value. */
function tablesOf(program) {
  const tables = tool(program, []).split('\nend\n').slice(0, -1);
  return tables.map((table) =>
    Object.fromEntries(
      table
        .split('\n')
        .filter((row) => row.includes('\t'))
        .map((row) => row.split('\t')),
    ),
  );
}

/** Stops in the caller of the `look` that follows a table. */
async function atTable(program, index) {
  const session = await open(program);
  for (let passed = 0; passed <= index; passed++) await session.runTo('look');
  await session.run('up');
  return session;
}

describe('Rust expressions', () => {
  for (const [title, flags] of [
    ['', []],
    [' with the v0 mangling', ['-Csymbol-mangling-version=v0']],
  ]) {
    it(`have the values that the program prints, with no code run${title}`, async () => {
      const [table] = tablesOf(build(...flags));
      const session = await atTable(build(...flags), 0);
      session.dbg.thread.inferior.live.runAlone = () => assert.fail('the program ran');
      assert.ok(Object.keys(table).length > 180);
      await session.expectValues(table);
    });

    it(`call functions, methods and operators as the program does${title}`, async () => {
      const session = await atTable(build(...flags), 1);
      await session.expectValues(tablesOf(build(...flags))[1]);
      await session.finishes();
    });

    it(`resolve paths from the stop's module${title}`, async () => {
      await (await atTable(build(...flags), 2)).expectValues(tablesOf(build(...flags))[2]);
    });

    it(`name a trait's method for a breakpoint${title}`, async () => {
      for (const name of ['Square::area', '<Square as Area>::area', 'expressions::Square::area']) {
        const session = await (await open(build(...flags))).runTo(name);
        assert.equal(session.place[1], "square's area");
      }
      const session = await open(build(...flags));
      assert.match(await session.run('break Area::area'), /\(5 locations\)/);
      assert.match(await session.run('break Square::doubled'), /Breakpoint 2 at \w+: file/);
    });
  }

  it("leave the standard library out of a breakpoint on a bare name that the program's own function has", async () => {
    const session = await open(build());
    assert.match(await session.run('break parse'), /^Breakpoint 1 at \w+: file .*expressions\.rs/);
    assert.match(await session.run('break Option::unwrap'), /^Breakpoint 2 at /);
    assert.match(await session.run('break unwrap_or'), /^Breakpoint 3 at /);
  });

  it('have the same values on a core', async () => {
    const session = await open(build(), `core-file ${kernelCore(build(), ['abort'])}`);
    await session.run(`frame ${session.functions.indexOf('expressions::main')}`);
    await session.expectValues(tablesOf(build())[0]);
  });

  it('have the right value or none in optimised code', async () => {
    const session = await open(build('-O'));
    let answered = 0;
    for (const table of tablesOf(build('-O'))) {
      await (await session.runTo('look')).run('up');
      for (const [text, expected] of Object.entries(table)) {
        const answer = await session.print(text).catch(({ message }) => `<error: ${message}>`);
        assert.doesNotMatch(answer, /internal error|TypeError/, text);
        if (/<(error|optimized out)/.test(answer)) continue;
        assert.equal(answer, expected, text);
        answered++;
      }
    }
    assert.ok(answered > 100, `only ${answered} have a value`);
    await session.finishes();
  });

  it('say where a name that is not in scope was found', async () => {
    const session = await atTable(build(), 0);
    for (const expected of ['$1', '$2']) {
      const answer = await session.run('print ONLY');
      assert.match(answer + session.warnings.splice(0).join(), /"ONLY" is taken for expressions::outer::inner::ONLY/);
      assert.ok(answer.includes(`${expected} = 9`));
    }
  });

  it('have the type of their value, without being run', async () => {
    const session = await atTable(build(), 1);
    const types = {};
    const expected = {
      'parse("1")': 'core::result::Result<u32, alloc::string::String>',
      '(byte, 1.0)': '(u8, f64)',
      '&list[1..]': '&[i32]',
      'empty[3]': 'u64',
      'nothing.unwrap()': 'u32',
      'ages["nobody"]': 'u32',
      'byte + 100': 'u8',
      'HashMap<String, u32>': /^std::collections::hash::map::HashMap<alloc::string::String, u32, /,
      '&[u8]': '&[u8]',
      Point: 'expressions::Point',
    };
    for (const [text, wanted] of Object.entries(expected)) {
      const type = await session.run(`whatis ${text}`).then(
        (answer) => answer.replace('type = ', ''),
        ({ message }) => message,
      );
      types[text] = wanted.test?.(type) ? wanted : type;
    }
    assert.deepEqual(types, expected);
  });

  it('change variables as the program then sees them', async () => {
    const session = await atTable(build(), 1);
    await session.run(
      'set var choice = Kind::Tool',
      'set var slot = (None, Shape::Rect { corner: point, filled: false })',
      'print moving.shift(10)',
      'set var moving.y *= 2',
    );
    await session.runTo('look');
    await session.output.until(
      /\n\(Point { x: 13, y: 8 }, Tool, \(None, Rect { corner: Point { x: 3, y: 4 }, filled: false }\)\)\n/,
    );
  });

  it('serve as conditions and watchpoints', async () => {
    const session = await open(build(), 'break first_word if text.starts_with("b") && &text[1..] == " c"', 'run');
    await session.expectValues({ text: '"b c"' });
    await session.run('delete');
    await (await session.runTo('look')).run('up');
    assert.match(
      await session.run('watch moving == Point { x: 3, y: 4 }', 'continue'),
      /Old value = true\nNew value = false/,
    );
  });

  it('keep the forms that gdb has', async () => {
    await (
      await atTable(build(), 0)
    ).expectValues({
      '&byte': /^\(u8 \*\) 0x/,
      'raw,2': '{10, 20}',
      '*raw@3': '{10, 20, 30}',
      '*(raw + 1) + raw[2]': '50',
      'yes ? (i8) byte : 0': '-56',
      'sizeof(Point) + sizeof byte': '9',
      'list.front() + list.at(1) + words.size() as i32': '5',
      'list.size()': '12',
      'boxed->y': '4',
      '$n = (1, "one")': '(1, "one")',
      '$n.1.len() + $_isvoid($unset) as usize': '4',
      'strlen("four") as usize': '4',
      'getpid() as i32 > 1': 'true',
      'raw != NULL': 'true',
      COUNT: 'Cell { value: 7 }',
    });
  });

  it('say why they have no value', async () => {
    const session = await atTable(build(), 1);
    await session.expectValues({
      count: /^error: No symbol "count"/,
      'sum(point)': /^error: No symbol "sum"/,
      FOLDED: /rustc leaves those out of the debug info/,
      'depth()': /ambiguous here: it could be expressions::outer::\S*depth, expressions::outer::/,
      'super::LEVEL': /too many `super's/,
      'Kind::Rock': /The variants of `Kind' are Fruit, Tool/,
      'kind == Shape::Dot': /Mismatched types: expected `Kind', found `Shape'/,
      'Point { x: 1 }': /has the fields x, y/,
      'byte.area()': /ambiguous: there is .*as expressions::(Area|Rival)>::area.* and /,
      'point.perimeter()': /has no method perimeter for `Point'/,
      'size(1)': /Mismatched types: expected `&str', found `i32'/,
      'size("a", "b")': /takes 1 argument, not 2/,
      'nothing.unwrap()': 'error: unwrap() would panic: the value is None.',
      'bad.unwrap()': 'error: unwrap() would panic: the value is Err("no").',
      'mutex.lock()': /The lock is held/,
      'locked(&free)': /the guard that it returns would never be released/,
      'second_cell.borrow()': /already mutably borrowed/,
      '&list[2..9]': /2..9 is out of range: the length is 3/,
      '&text[..2]': /Byte 2 is inside a character/,
      'shapes[0].corner': /no member named corner .* which is now Dot/,
      '-byte': /overflows `u8'/,
      '256u8': /out of range for `u8'/,
      'UNUSED.get()': /has not used UNUSED yet/,
      'consume(owned)': /would take over a `String', which the program would then drop twice/,
      'hush(noisy)': /would take over a `Noisy'/,
      'words[0] = words[1]': /only the program's own code can copy one/,
      'text = "new"': /Cannot store a reference to a literal/,
      'byte = 300': /Mismatched types/,
      'vec![1]': /vec! is a macro/,
      '"\\q"': /is not a valid literal/,
      '(1, 2': /expected ',' or '\)', but the expression ends/,
      '[0; 1000000000]': /too large to make/,
      [`${'('.repeat(300)}1${')'.repeat(300)}`]: /at most 200 levels deep/,
    });
    assert.throws(
      () => session.dbg.evaluate('odd == Parity(3)', session.dbg.scope(), 'read'),
      /would call the program's own eq for Parity/,
    );
    await session.finishes();
  });
});
