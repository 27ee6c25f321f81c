import assert from 'node:assert/strict';
import { copyFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { library } from '../../src/index.ts';
import { batch, LODE, lode } from '../harness/command-line.js';
import { containers } from '../harness/expectations.js';
import { at, compile, kernelCore, projectRoot, PYTHON, start, tool } from '../harness/programs.js';
import { afterThisTest, scratchFile, scratchFolder } from '../harness/scratch.js';
import { debug } from '../harness/session.js';
import { emulated, gdbserver } from '../harness/targets.js';

const example = (name) => join(projectRoot, 'examples', name);

async function launched(program, location, options) {
  const dbg = await library.launch(program, { captureOutput: true, ...options });
  afterThisTest(() => dbg.close());
  dbg.breakpoints.add(location, { temporary: true });
  await dbg.continue();
  return dbg;
}

describe('the API', () => {
  it("runs the manual's example from any folder", () => {
    const cwd = scratchFolder();
    copyFileSync(compile('values.c'), join(cwd, 'server'));
    const script = `import { launch } from 'lode-debugger';
      const dbg = await launch('./server', { args: ['--once'] });
      dbg.breakpoints.add('${at('values.c', 'inner')}', { condition: 'scale > 2' });
      const stop = await dbg.continue();
      for (const frame of stop.thread.frames()) console.log(frame.name, frame.file, frame.line);
      console.log(String(stop.thread.frames()[0].evaluate('list->where')), process.argv[2]);
      await dbg.close();`;
    const { stdout, status } = lode(['run', scratchFile('script.mjs', script), '--flag'], { cwd });
    assert.match(stdout, /^inspect \S+values.c \d+\nmain \S+values.c \d+\n\{x = 1, y = 2\} --flag\n$/);
    assert.equal(status, 0);
  });

  it('gives values as members, elements, numbers, strings and JSON, and types, symbols and memory', async () => {
    const dbg = await launched(compile('values.c'), 'inspect');
    const head = dbg.frame.arguments()[1].value;
    assert.deepEqual(
      [
        head.member('next').member('name').text(),
        dbg.evaluate('grid').element(1).element(2).toNumber(),
        dbg.evaluate('big').toBigInt(),
      ],
      ['tail', 6, -9007199254740993n],
    );
    assert.deepEqual(
      JSON.parse(JSON.stringify([dbg.evaluate('flags'), dbg.evaluate('buffer'), dbg.evaluate('shade')])),
      [{ low: 5, negative: -3, wide: '1099511627775', on: true }, 'hi\tthere', 'BLUE'],
    );
    assert.deepEqual(
      dbg
        .findType('struct node')
        .fields()
        .map(({ name, offset, type }) => [name, offset, type.kind]),
      [
        ['name', 0, 'pointer'],
        ['next', 8, 'pointer'],
        ['where', 16, 'record'],
      ],
    );
    const { address, size } = dbg.findSymbol('primes');
    dbg.writeMemory(address, Uint8Array.of(9));
    assert.deepEqual(
      [size, dbg.readMemory(address, 5), dbg.symbolAt(address + 4n).name, dbg.findType('nothing')],
      [20, Buffer.of(9, 0, 0, 0, 3), 'primes', undefined],
    );

    const cpp = await launched(containers(), 'look');
    const ages = cpp.thread.frames(2)[1].evaluate('ages');
    assert.deepEqual(
      [ages.toJSON(), ages.length(), ages.children(2)[0].name],
      [
        [
          ['ann', 31],
          ['bob', 42],
          ['cy', 5],
        ],
        3,
        '["cy"]',
      ],
    );
  });

  it('steps, tells of stops and output, and refuses a frame or value from an earlier stop', async () => {
    const dbg = await launched(compile('values.c'), 'inspect');
    const heard = [];
    dbg.on('stop', ({ reason }) => heard.push(reason));
    dbg.on('output', ({ text }) => heard.push(text));
    const [{ frame }, value] = [dbg, dbg.evaluate('scale')];
    await dbg.next();
    assert.throws(() => frame.locals(), /This frame is from an earlier stop/);
    assert.throws(() => value.toNumber(), /This value is from an earlier stop/);
    assert.equal((await dbg.finish()).returned.toNumber(), 44);
    assert.equal((await dbg.continue()).exitCode, 0);
    assert.deepEqual(heard, ['step', 'step', '3 10 head 2.5\n44 2 -3\n', 'exited']);
  });

  it('calls back at each hit, and stops where the callback says', async () => {
    const dbg = await launched(compile('stacks.c'), 'main', { args: ['deep', '9'] });
    const seen = [];
    const breakpoint = dbg.breakpoints.add('descend', {
      onHit: (frame) => seen.push(frame.evaluate('depth').toNumber(), frame.thread.frames().length) === 6,
    });
    const stop = await dbg.continue();
    assert.deepEqual([seen, stop.breakpoints[0].id, breakpoint.hitCount], [[9, 2, 8, 3, 7, 4], breakpoint.id, 3]);
  });

  it('connects to a stub', async () => {
    const dbg = await library.connect((await gdbserver(compile('values.c'))).address);
    afterThisTest(() => dbg.close());
    dbg.breakpoints.add('inspect');
    assert.equal((await dbg.continue()).thread.frames()[0].name, 'inspect');
  });
});

describe('scripts', () => {
  it('add commands, printers and frame filters, and lose only their own output when they throw', () => {
    const script = scratchFile(
      'extras.mjs',
      `export default (dbg) => {
      dbg.addPrinter('point', (value) => '(' + value.member('x') + ', ' + value.member('y') + ')');
      dbg.addPrinter(/^node$/, (value) => ({ summary: value.member('name').text(), children: { at: value.member('where') } }));
      dbg.addPrinter('word', () => { throw new Error('broken printer'); });
      dbg.addFrameFilter((frame) => (frame.name === 'main' ? { hidden: true } : { name: frame.name.toUpperCase() }));
      dbg.addCommand('twice', 'Doubles.', (args) => String(2 * dbg.evaluate(args).toNumber()));
      dbg.addCommand('oops', 'Fails.', () => null.x);
    };`,
    );
    const broken = scratchFile('broken.mjs', 'export default () => {\n  throw new Error("at set-up");\n};');
    const { stdout, stderr } = batch(
      [
        `source ${broken}`,
        'break inspect',
        'run',
        'print head',
        'print word.whole + 0, word',
        'oops',
        'twice scale',
        'bt',
        'print/r corner',
        'help twice',
      ],
      '-ix',
      script,
      compile('values.c'),
    );
    assert.match(
      stdout,
      /\$1 = head = \{at = \(1, 2\)\}\n\$2 = \{whole = 16909060.*\n5\n#0 +INSPECT \(corner=\(10, -20\).*\n\$3 = \{x = 10, y = -20\}\nUsage: twice\nDoubles\.\n$/,
    );
    assert.match(stderr, /broken\.mjs:2: at set-up\n.*printer for word failed: broken printer\noops: Cannot read/);
  });

  it('are never loaded because they lie in the working folder or beside the program', () => {
    const cwd = scratchFolder();
    copyFileSync(compile('values.c'), join(cwd, 'values'));
    for (const name of ['.lodeinit', '.gdbinit', 'values-gdb.gdb']) writeFileSync(join(cwd, name), 'echo LOADED\n');
    for (const name of ['lode.js', 'values-lode.js', '.loderc.js'])
      writeFileSync(join(cwd, name), 'console.log("LOADED")');
    assert.doesNotMatch(lode(['-batch', '-ex', 'run', './values'], { cwd, env: { HOME: cwd } }).stdout, /LOADED/);
  });

  const OPENERS = {
    'x86-64': () => debug('alternating.c'),
    s390x: () => emulated('s390x').open([], compile('alternating.c', [], 's390x-linux-gnu-gcc')),
  };
  for (const [cpu, openProgram] of Object.entries(OPENERS)) {
    it(`add an unwinder whose cycle keeps exactly the frames up to its level, on ${cpu}`, async () => {
      const session = await (await openProgram()).runTo(at('alternating.c', 'bottom'));
      const whole = session.functions;
      const stacks = session.dbg.thread.stack.slice().map(({ id }) => id.cfa);
      let cycleAt;
      session.interpreter.api.addUnwinder('cycle', ({ level, pc, register }) =>
        level === cycleAt
          ? { id: { stack: stacks[level] }, registers: { pc, sp: register('sp'), fp: register('fp') } }
          : undefined,
      );
      assert.deepEqual(whole.slice(0, 4), ['inlined', 'normal', 'inlined', 'normal']);
      for (cycleAt of [1, 3, 5]) {
        session.dbg.stacksChanged();
        assert.deepEqual(session.functions, whole.slice(0, cycleAt + 1));
        assert.match(
          await session.run('bt'),
          /\nBacktrace stopped: previous frame identical to this frame \(corrupt stack\?\)$/,
        );
      }
      assert.match(await session.run('frame 5', 'info frame'), /unwinder: cycle/);
    });
  }
});

describe('the examples', () => {
  it('groups cores by their crashing stack', () => {
    const folder = scratchFolder();
    for (const [name, mode] of [
      ['a', 'crash'],
      ['b', 'null'],
      ['c', 'crash'],
    ])
      copyFileSync(kernelCore(compile('stacks.c'), [mode]), join(folder, name));
    assert.equal(
      lode(['run', example('group-cores.mjs'), folder]).stdout,
      '2 SIGSEGV in crash < main\n  a c\n1 SIGSEGV in ?? < main\n  b\n',
    );
  });

  it('samples a live process into folded stacks', async () => {
    const child = start(compile('stacks.c'), ['threads', '2']);
    await child.output.until(/ready/);
    const lines = lode(['run', example('sample.mjs'), String(child.pid), '5'])
      .stdout.trimEnd()
      .split('\n');
    assert.ok(
      lines.some((line) => /;idle;wait_for_ever;\w*pause \d+$/.test(line)),
      lines.join('\n'),
    );
    assert.equal(
      lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0),
      15,
    );
    child.stdin.end('q');
    assert.equal(await child.ended, 0);
  });

  it("prints CPython's own stack", () => {
    const app = scratchFile(
      'app.py',
      `def inner():\n    x = 1\n\n    print(x)\n${'\n'.repeat(80)}def outer():\n    inner()\nouter()\n`,
    );
    const { stdout } = batch(
      [`source ${example('python-stack.mjs')}`, 'break builtin_print', 'run', 'py-bt'],
      '--args',
      PYTHON,
      app,
    );
    assert.deepEqual(stdout.match(/^File .*/gm), [
      `File "${app}", line 4, in inner`,
      `File "${app}", line 86, in outer`,
      `File "${app}", line 87, in <module>`,
    ]);
  });

  it('drives lode serve from Python', () => {
    const bin = scratchFolder();
    symlinkSync(LODE, join(bin, 'lode'));
    const output = tool('python3', [example('client.py'), compile('stepping.c'), 'square'], {
      env: { ...process.env, PATH: bin + delimiter + process.env.PATH },
    });
    assert.equal(output, 'square(n=3)\nsquare(n=2)\n9 4 120\nexit code 0\n');
  });
});
