import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readEnvFile } from '../../adapter/launch/configuration.ts';
import { COMMANDS } from '../../src/commands/command-table.ts';
import { batch, lode, startOnTerminal } from '../harness/command-line.js';
import { at, compile, fixture, projectRoot, PYTHON } from '../harness/programs.js';
import { scratchFile, scratchFolder } from '../harness/scratch.js';
import { debug, open, Session } from '../harness/session.js';

const SCRIPT = `# café
set pagination off
set confirm off
set breakpoint pending on
set print pretty off
set print elements 4
define sum
  set $total = 0
  set $i = 0
  while 1
    if $i == $arg1
      loop_break
    else
      set $total += \\
        $arg0[$i++]
    end
  end
  printf "%d of %d: %d\\n", $arg1, $argc, $total
end
break inspect
commands
  silent
  echo é\\n
  sum primes 3
  continue
end
run`;

/** The ways in which editors and systems save one text. */
const SAVED = {
  'plain UTF-8': (text) => `${text}\n`,
  'CRLF and a byte-order mark': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}\r\n`,
  'UTF-16 with a mark': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'big-endian UTF-16 with none': (text) => Buffer.from(text, 'utf16le').swap16(),
  'Latin-1 and no final newline': (text) => Buffer.from(text, 'latin1'),
};

describe('command files', () => {
  for (const [how, save] of Object.entries(SAVED)) {
    it(`and env and source files read the same as ${how}`, async () => {
      const session = await debug('values.c');
      assert.match(await session.run(`source ${scratchFile('commands', save(SCRIPT))}`), /\né\n3 of 2: 10\nContinuing/);
      assert.deepEqual(readEnvFile(scratchFile('env', save('# note\nexport A = "é \\"x\\""\nB=b=c # why\n\nC='))), {
        A: 'é "x"',
        B: 'b=c',
        C: '',
      });
      const source = scratchFile(
        'values.c',
        save(`// é\n${readFileSync(fixture('values.c'), 'utf8').replace(/.*\n/, '')}`),
      );
      assert.equal(
        await session.run(`set substitute-path ${fixture('')} ${join(source, '..')}`, 'list values.c:1,2'),
        '1\t// é\n2\t#include <stdint.h>',
      );
    });
  }

  it('name the file and line of an error, inside blocks too', async () => {
    const path = scratchFile('commands', 'define bad\n  if 1\n    print nothing\n  end\nend\nbad\necho unreached');
    await assert.rejects((await debug('values.c')).run(`source ${path}`), {
      message: `${path}:3: No symbol "nothing" in current context.`,
    });
    await assert.rejects(
      new Session().run(`source ${scratchFile('open', '\nwhile 1\n')}`),
      /open:2: The input ended before the `end`/,
    );
  });

  it('document a command, and go on with the next turn of a loop', async () => {
    const session = new Session();
    const loop = ['set $i = 0', 'while $i++ < 5', 'if $i % 2 == 0', 'loop_continue', 'end', 'printf "%d ", $i', 'end'];
    await session.run('define odd', ...loop, 'end', 'document odd', 'Print odd numbers.', 'end');
    assert.equal(await session.run('odd'), '1 3 5');
    assert.match(await session.run('help odd'), /\nPrint odd numbers\./);
    await assert.rejects(session.run('document even', 'Text.', 'end'), /Undefined command: "even"/);
  });

  it("run gdb's usual crash one-liner", () => {
    assert.match(
      batch(['run', 'thread apply all bt full'], '--args', compile('stacks.c'), 'crash').stdout,
      /Thread 1 .*\n#0 .*crash \(nowhere=0x1234\).*\n.*No locals.\n#1 .*main.*\n +mode = .*"crash"/,
    );
  });
});

describe('blocks', () => {
  it('are refused at once where they nest too deep', () => {
    const nested = (depth) => scratchFile('nested', `${'if 1\n'.repeat(depth)}echo inside\n${'end\n'.repeat(depth)}`);
    assert.equal(lode(['-batch', '-x', nested(254)]).stdout, 'inside');
    assert.match(lode(['-batch', '-x', nested(20_000)]).stderr, /nested:1: Blocks may be nested at most 254 deep/);
  });
});

describe('commands', () => {
  const everyCommand = (commands, prefix = '') =>
    commands.flatMap(({ name, subcommands }) => [
      prefix + name,
      ...everyCommand(subcommands ?? [], `${prefix}${name} `),
    ]);

  it('each have help, and a place in the manual', async () => {
    const [session, manual] = [new Session(), readFileSync(join(projectRoot, 'docs/commands.md'), 'utf8')];
    for (const name of everyCommand(COMMANDS))
      assert.match(await session.run(`help ${name}`), new RegExp(`^Usage: ${name}.*\\n\\S.*\\.`));
    const named = [
      ...COMMANDS.map(({ name }) => name),
      ...['info', 'set'].flatMap((parent) =>
        COMMANDS.find(({ name }) => name === parent).subcommands.map(({ name }) => name),
      ),
    ];
    assert.deepEqual(
      named.filter((name) => !new RegExp(`[\` ]${name}[\` /]`).test(manual)),
      [],
    );
  });

  it('take abbreviations, suggest for a near miss, and say what gdb has and Lode lacks', async () => {
    const session = await debug('values.c');
    assert.match(await session.run('tbr inspect', 'i b'), /Temporary breakpoint 1[^]*inspect/);
    for (const [line, message] of [
      ['backtarce', /Did you mean "backtrace"\?/],
      ['info lcoals', /Did you mean "locals"\?/],
      ['dis', undefined],
      ['di', /^Error: Ambiguous command/],
      ['record', /Lode lacks gdb's "record"/],
      ['info float', /use "info registers float"/],
    ])
      await (message ? assert.rejects(session.run(line), message) : session.run(line));
  });

  it('complete commands, options, functions, files, variables and members', async () => {
    const { interpreter } = await (await debug('values.c')).runTo(at('values.c', 'inner'));
    const complete = (line) =>
      interpreter
        .complete(line)
        .candidates.map((candidate) => line.slice(0, interpreter.complete(line).start) + candidate);
    const CASES = {
      disas: ['disassemble'],
      'info loc': ['info locals'],
      'set print pr': ['set print pretty'],
      'set unwinder s': ['set unwinder sframe'],
      'set disassembler-options att,in': ['set disassembler-options att,intel'],
      'break insp': ['break inspect'],
      'break val': ['break values.c'],
      'print 1 + sca': ['print 1 + scale'],
      'p prim': ['p primes'],
      'p list->next->wh': ['p list->next->where'],
      'help info reg': ['help info registers'],
      [`source ${fixture('valu')}`]: [`source ${fixture('values.c')}`],
    };
    assert.deepEqual(Object.fromEntries(Object.keys(CASES).map((line) => [line, complete(line)])), CASES);
    assert.ok((await open(PYTHON)).interpreter.complete('break builtin_pr').candidates.includes('builtin_print'));
    assert.deepEqual(
      (await open(compile('portable.c', ['-shared', '-nostdlib'], 'arm-none-eabi-gcc'))).interpreter.complete(
        'set disassembler-options force-thumb,reg-names-r',
      ).candidates,
      ['reg-names-raw'],
    );
  });

  it('clear the breakpoints at one place, and list watchpoints by themselves', async () => {
    const session = await (await debug('values.c')).runTo('main');
    await session.run('break inspect', 'tbreak inspect', `break ${at('values.c', 'report')}`, 'watch port');
    assert.equal(await session.run('clear inspect'), 'Deleted breakpoints 2 3');
    await assert.rejects(session.run('clear inspect'), /No breakpoint at inspect/);
    assert.match(await session.run('info watchpoints'), /^Num.*\n5 .* port\b/);
    await session.expectSteps([['continue', 'main', 'report']]);
    assert.equal(await session.run('info stack'), await session.run('backtrace'));
  });

  it('catch only the first event with tcatch', async () => {
    const session = await open('/bin/sh', 'tcatch fork');
    await session.run(`run -c '(exit 1); (exit 2); exit 3'`);
    assert.equal(session.stop.reason, 'breakpoint');
    await session.run('continue');
    assert.deepEqual(session.stop.status, { code: 3 });
  });

  it('start the program with the arguments and the folder that were set', async () => {
    const folder = scratchFolder();
    const session = await open('/bin/sh', `set args -c 'echo "$0 in $PWD"' 'a b'`, `set cwd ${folder}`, 'run');
    await session.output.until(/\n/);
    assert.equal(session.output.text.trimEnd(), `a b in ${folder}`);
  });

  it('show what handle has set for a signal', async () => {
    const session = new Session();
    assert.match(await session.run('info signals SIGUSR1'), /\nSIGUSR1\s+Yes\s+Yes\s+Yes/);
    await session.run('handle SIGUSR1 nostop nopass');
    assert.match(await session.run('info signals SIGUSR1'), /\nSIGUSR1\s+No\s+Yes\s+No/);
  });

  it('run JavaScript on the live objects, with await', () => {
    const input =
      'break inspect\nrun\njs frame.name + thread.number\njs\nconst stop = await dbg.finish()\nnope(\nstop.returned.toNumber() + 1\nend\nprint 7\n';
    const { stdout, stderr } = lode(['-q', compile('values.c')], { input });
    assert.match(stdout, /'inspect1'\n[^]*js> 45\n[^]*\$1 = 7/);
    assert.match(stderr, /SyntaxError/);
  });
});

describe('the REPL on a terminal', () => {
  async function atPrompt(env, ...args) {
    const run = startOnTerminal(['-q', ...args, compile('values.c')], { XDG_STATE_HOME: scratchFolder(), ...env });
    await run.output.until(/\(lode\) /);
    return Object.assign(run, { type: (keys, pattern) => (run.stdin.write(keys), run.output.until(pattern)) });
  }

  it('edits lines, completes with Tab, repeats with Enter and shows the source around a stop', async () => {
    const run = await atPrompt();
    await run.type('reak insp', /insp/);
    await run.type('\x01b\x05', /b/);
    await run.type('\t', /ect/);
    await run.type('\r', /Breakpoint 1 at[^]*\(lode\) /);
    await run.type('run\r', /=> \d+\t {2}int shadowed = 2;\r\n {3}\d+\t {2}calls\+\+;[^]*\(lode\) /);
    await run.type('next\r', /=> \d+\t {2}calls[^]*\(lode\) /);
    await run.type('\r', /=> \d+\t {4}int shadowed = 3/);
    assert.doesNotMatch(run.output.text, /\x1b\[\d+m/);
  });

  it('keeps history between runs, and searches it', async () => {
    const env = { XDG_STATE_HOME: scratchFolder() };
    const first = await atPrompt(env);
    await first.type('print 6 * 7\rprint 1\rquit\r', /\$2 = 1/);
    await first.ended;
    const second = await atPrompt(env);
    await second.type('\x126 *', /reverse-i-search\)`6 \*': print 6 \* 7/);
    await second.type('\r', /\$1 = 42[^]*\(lode\) /);
    await second.type('\x1b[A\x1b[A\x1b[A\r', /\$2 = 1/);
  });

  it('colours source by its syntax, and values by their kind', async () => {
    const run = await atPrompt({ NO_COLOR: '' });
    await run.type('list 39,39\r', /\x1b\[2m39\x1b\[0m\t +printf\(\x1b\[31m"%d .*"\x1b\[0m, .*\x1b\[36m\/\/ @inner/);
    await run.type('print head\r', /\x1b\[36mx\x1b\[0m = \x1b\[35m1\x1b/);
  });

  it('has colour, and Ctrl-C cancels a command or a line and never quits', async () => {
    const run = await atPrompt({ NO_COLOR: '' });
    await run.type('while 1\recho .\rend\r', /\.{20}/);
    await run.type('\x03', /Quit[^]*\(lode\) /);
    await run.type('half a line\x03', /Quit/);
    await run.type('print &primes\r', /\x1b\[36m\$1\x1b\[0m = .*\x1b\[34m0x/);
  });
});
