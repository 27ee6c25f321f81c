import assert from 'node:assert/strict';
import { join } from 'node:path';
import { lode } from '../../harness/command-line.js';
import { sameAsGdb } from '../../harness/gdb-difference.js';
import { compile, lineOf, tool } from '../../harness/programs.js';
import { scratchFolder } from '../../harness/scratch.js';
import { open } from '../../harness/session.js';

const SOURCE = 'commands/habits.cpp';
const habits = () => compile(SOURCE);
const line = (marker) => lineOf(SOURCE, marker);
/** gdb names a function's parameter types in a listing, and repeats a location as it was typed. */
const MASKS = [
  [/(in [\w:]+)\([^)]*\) at/g, '$1 at'],
  [/(<MULTIPLE>).*/g, '$1'],
  [/: .*\. (\(\d+ locations)/g, ': $1'],
];
const same = (title, commands) => sameAsGdb(title, habits, commands, MASKS);

describe('breakpoint commands', () => {
  for (const [compiler, level] of [
    ['gcc', '-O0'],
    ['gcc', '-O2'],
    ['clang-22', '-O0'],
    ['clang-22', '-O2'],
  ])
    it(`stop as often as the program passes a label, with ${compiler} ${level}`, async () => {
      const program = compile('commands/labels.c', [level], compiler);
      const session = await open(program, 'break settle:again', 'break -function settle -label out');
      await session.run('ignore 1 100', 'ignore 2 100', 'run');
      const [again, out] = session.dbg.breakpoints.all().map(({ hitCount }) => hitCount);
      assert.equal(`again ${again} out ${out}\n`, tool(program, []));
    });

  // prettier-ignore
  sameAsGdb("take a label of the frame's function", () => compile('commands/labels.c'), [
    'list labels.c:settle:out', 'tbreak settle', 'run', '?break -label out', 'continue', 'info registers eflags',
  ]);

  // prettier-ignore
  same('take explicit locations', [
    'break -function step_one', 'print $bpnum', 'tbreak -func step_two', 'break -qualified scale', 'break -q -f inner::scale',
    `break -source habits.cpp -line ${line('loop')}`, `break -line ${line('end')}`,
    'break -function scale(double) -source habits.cpp', '?break -source habits.cpp', '?break -nonsense 1', 'print $bpnum',
    'run', 'continue', 'continue', 'continue', 'info breakpoints',
  ]);

  // prettier-ignore
  same('take a thread and a condition in either order, and count from the stop', [
    'start', '?list step_one', 'tbreak +1', 'continue', 'break inner::scale if x == 2 thread 1',
    'break inner::scale thread 1 if x == 4', 'continue', 'continue', 'break scale thread 9', 'break scale thread 1 thread 1',
    '?break scale -force-condition if missing == 1', 'continue',
  ]);

  // prettier-ignore
  same('take locations, ranges and variables as numbers', [
    'break scale', 'break step_one', 'break step_two', 'set $two = 2', 'disable 1.1-2 $two', 'info breakpoints 1-2',
    'run', 'continue', 'enable 1.2', 'disable 1.3', 'continue', 'run', 'info breakpoints', 'delete breakpoints $two-3',
    '?ignore 1 1', '?ignore 1 0', 'disable breakpoints 1', 'info breakpoints', 'continue',
  ]);

  // prettier-ignore
  same('enable for some stops', [
    'break inner::scale', 'break scale(double)', `break ${line('loop')}`, 'enable count 2 1', 'enable once 2', 'enable delete 3',
    'info breakpoints', 'run', 'continue', 'continue', 'continue', 'info breakpoints', 'continue',
  ]);

  same('give commands to all that rbreak made', ['?rbreak ^step_', 'commands\nsilent\nprint x\ncontinue\nend', 'run']);

  same('catch exceptions by type', ['catch throw runtime_err', '?run', 'print level', 'continue']);

  // prettier-ignore
  same('number and combine skips', [
    'start', 'skip function step_one', 'skip -rfu ^sca', 'skip -gfile *.h', 'skip -file habits.cpp -function step_two', 'skip disable 1',
    'info skip', 'step', '?finish', 'next', 'step', 'step', 'step', 'skip delete 2-3', 'skip enable', 'info skip', 'step',
  ]);

  // prettier-ignore
  same('keep a display in the scope where it was made', [
    'start', '?display level', '?display total * 0', `tbreak ${line('inner')}`, 'continue', '?display level', 'info display',
    'disable display 1', 'next', 'next', 'delete display 2-3', 'enable display', 'next', 'info display',
  ]);

  it('refuse what they do not understand, and change nothing', async () => {
    const session = await open(habits(), 'break scale', 'start');
    const before = await session.run('info breakpoints', 'info skip');
    for (const [command, message] of [
      ['break -functon main', /no option -functon\. Did you mean "-function"/],
      ['break -function', /-function must be followed by NAME/],
      ['break -line 3 main', /Junk at the end of the location: "main"/],
      ['break main fi x', /Junk in the location: "fi x"/],
      ['break main task 1', /Junk at the end of the command: "task 1"/],
      ['break main if', /A condition must follow/],
      ['disable 1.1 1.9', /Breakpoint 1 has no location 9/],
      ['delete 1 7', /No breakpoint number 7/],
      ['delete 3-1', /inverted/],
      ['delete $unset', /\$unset does not hold a breakpoint number/],
      ['skip disable 4', /No skip number 4/],
      ['skip function -file x', /no function's name/],
      ['finish now', /"finish" takes no arguments, not "now"/],
    ])
      await assert.rejects(session.run(command), message, command);
    assert.equal(await session.run('info breakpoints', 'info skip'), before);
  });

  it('warn of an unknown name in a condition', async () => {
    const session = await open(habits());
    assert.match(await session.run('break step_one if y > 1'), /^warning: No symbol "y" in current context/);
    assert.doesNotMatch(await session.run('break step_one if x > level && $n'), /warning/);
  });

  // prettier-ignore
  const SET_UP = [
    'break scale if x > 1', 'disable 1.2', `tbreak habits.cpp:${line('end')}`, 'commands', 'if level', 'print 1', 'end', 'end',
    'break *step_one', 'ignore 3 2', 'dprintf step_two,"x=%d\\n", x', 'catch throw range', 'disable 5', 'watch level', 'catch signal SIGUSR1',
  ];

  it('save breakpoints as commands that make them again', async () => {
    const [first, path] = [await open(habits(), ...SET_UP), join(scratchFolder(), 'saved')];
    await first.run(`save breakpoints ${path}`);
    const second = await open(habits(), `source ${path}`);
    assert.equal(await second.run('info breakpoints'), await first.run('info breakpoints'));
  });

  it("recall the last session's breakpoints, once, and past one that no longer fits", () => {
    const env = { ...process.env, XDG_STATE_HOME: scratchFolder() };
    const atPrompt = (...lines) => lode(['-q', habits()], { env, input: `${lines.join('\n')}\n` });
    assert.match(atPrompt('recall').stderr, /No earlier session/);
    atPrompt('start', 'watch total', 'break step_two if x > 0');
    const { stdout, stderr } = atPrompt('recall', 'recall', 'info breakpoints', 'run');
    assert.match(stderr, /watch total: No symbol "total"/);
    assert.equal(stdout.match(/stop only if x > 0/g).length, 1);
    assert.match(stdout, /Breakpoint 1, step_two \(x=1\)/);
  });
});
