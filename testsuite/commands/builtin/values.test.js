import assert from 'node:assert/strict';
import { gdb } from '../../harness/command-line.js';
import { collections, looking } from '../../harness/expectations.js';
import { sameAsGdb } from '../../harness/gdb-difference.js';
import { at, compile } from '../../harness/programs.js';
import { debug, Session } from '../../harness/session.js';

const stopped = async () => (await debug('values.c')).runTo(at('values.c', 'inner'));

/** gdb 18 gives each enumerator a line and its value. Lode writes an enum as C does, and as older gdbs do. */
function withEnumOnOneLine(text) {
  return text.replace(/(?<=enum \w+ \{)\n([^}]*)\n(?=\})/, (_, list) => {
    const pairs = list.split(',').map((each) => each.trim().split(' = '));
    const implied = (index) => (index === 0 ? 0 : Number(pairs[index - 1][1]) + 1);
    return pairs.map((pair, index) => (Number(pair[1]) === implied(index) ? pair[0] : pair.join(' = '))).join(', ');
  });
}

describe('commands on values', () => {
  it('list the convenience variables', async () => {
    const session = new Session();
    assert.match(await session.run('show convenience'), /No convenience variable is set/);
    assert.equal(
      await session.run('set $count = 5', 'set $name = "ab"', 'show convenience'),
      '$name = "ab"\n$count = 5',
    );
  });

  const LIKE_GDB = [
    'x/5dw primes',
    'x/10xb &word',
    'x/2gx &big',
    'x/3c buffer',
    'x/s head.name',
    'x/2ob &port',
    'x/tb &tiny',
    'whatis corner',
    'whatis point',
    'whatis &grid[1]',
    'whatis primes[0] + 1.0f',
    'ptype point',
    'ptype list',
    'ptype shade',
    'ptype inspect',
    'info symbol &primes[2]',
    'info line inspect',
    'print/x head.where',
    'print/t 10',
    'print/c 65',
    'print/o 8',
    'print *primes@3',
    'output grid[1]',
  ];

  it("print what gdb's print", async () => {
    const session = await stopped();
    const theirs = gdb(
      [`break ${at('values.c', 'inner')}`, 'run', ...LIKE_GDB.flatMap((command) => ['echo ---\\n', command])],
      compile('values.c'),
    )
      .split('---\n')
      .slice(1)
      .map(withEnumOnOneLine);
    for (const [index, command] of LIKE_GDB.entries())
      assert.equal(await session.run(command), theirs[index].trimEnd().replace(/ of \/.*/, ''), command);
  });

  it('show offsets, holes and padding', async () => {
    const text = await (await looking(compile('scalars.c'))).run('ptype/o struct packet');
    const lines = text.split('\n').map((line) => line.replace(/\s+/g, ' ').trim());
    assert.deepEqual(lines.slice(0, 5), [
      '/* offset | size */ type = struct packet {',
      '/* 0 | 1 */ char kind;',
      '/* XXX 3-byte hole */',
      '/* 4 | 4 */ union {',
      '/* 4 | 4 */ int number;',
    ]);
    assert.deepEqual(lines.slice(-6), [
      '/* 8: 0 | 4 */ unsigned int flag : 3;',
      '/* XXX 5-bit hole */',
      '/* XXX 7-byte hole */',
      '/* 16 | 8 */ long stamp;',
      '/* total size (bytes): 24 */',
      '}',
    ]);
  });

  it('spell out a Rust enum', async () => {
    assert.match(
      await (await looking(collections())).run('ptype shapes[0]'),
      /^type = enum collections::Shape \{\n +Dot,\n +Circle\(f32\),\n +Rect \{ corner: collections::Point, filled: bool \},\n\}$/,
    );
  });

  it('display an expression at each stop where it is in scope', async () => {
    const session = await stopped();
    assert.equal(await session.run('display/x shadowed', 'display scale'), '1: /x shadowed = 0x3\n2: scale = 2.5');
    // The variables of that name in the outer block and in the file are other ones.
    assert.match(await session.run('next'), /^\d+\t.*\n2: scale = 2.5$/);
    assert.doesNotMatch(await session.run('finish'), /^\d: /m);
    assert.match(await session.run('undisplay 1', 'info display'), /Expression\n2: +y +scale \(cannot be evaluated/);
  });

  it('show and change registers, vector registers too', async () => {
    const session = await stopped();
    assert.match(
      await session.run('set var $rax = -2', 'info registers rax eax'),
      /^rax +0xfffffffffffffffe +-2\neax +0xfffffffe +-2$/,
    );
    await session.run('set var $xmm1.v2_double[1] = 2.5');
    await session.expectValues({ '$ymm1.v4_double[1]': '2.5', '$ymm1.v4_int64[3]': '0' });
  });

  it('suggest near names', async () => {
    await (
      await stopped()
    ).expectValues({
      cornre: 'error: No symbol "cornre" in current context. Did you mean "corner"?',
      prmies: 'error: No symbol "prmies" in current context. Did you mean "primes"?',
      'list->nxet': /Did you mean "next"\?$/,
    });
  });
});

describe('settings for printing', () => {
  // prettier-ignore
  sameAsGdb('change how values read', () => compile('values.c'), [
    '?break inspect', '?run', 'print -pretty -- head', 'print -elements 2 -- primes', 'print -array-indexes -- grid', 'print -address off -- head',
    'print -max-depth 1 -- head', 'print -max-depth 0 -- head', 'print -pretty -max-depth 1 -- head',
    'print -characters 2 -- head.name', 'print -repeats unlimited -elements 12 -- zeros',
    'print -repeats 3 -- *zeros@4', 'print -repeats 3 -- *zeros@3', 'print *zeros@10', 'print *zeros@11', 'print -array -- primes', 'print -pretty -- /x head.where',
    'print -corner.x', "print buffer[2] = 0", 'print -null-stop -- buffer', 'set print frame-arguments all', 'backtrace 1',
    'backtrace -frame-arguments none 1', 'with print frame-arguments presence -- frame', 'with print address off -- backtrace',
    '?set output-radix 16', 'print head.where', 'print tiny', 'info args', 'print/d big', '?set output-radix 8', 'print 8',
  ], [[/\(More stack frames follow...\)/, '']]);

  // prettier-ignore
  sameAsGdb('leave static members out', () => compile('commands/habits.cpp'), [
    'print counter', 'set print static-members off', 'print counter', 'print -static-members -- counter',
  ]);

  it('warn of a value that Lode does not follow', async () => {
    const session = await debug('values.c');
    await session.run('set print object on', 'set print union 1', 'set print object off');
    assert.deepEqual(session.warnings, ['"set print object off" is skipped: in Lode it is always on.']);
  });
});
