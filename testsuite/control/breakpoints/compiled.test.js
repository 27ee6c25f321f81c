import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { startLode } from '../../harness/command-line.js';
import { at, compile, eventually, fixture, processState, start, tool } from '../../harness/programs.js';
import { open, Session } from '../../harness/session.js';

const SOURCE = 'conditions/detoured.c';
const detoured = () => compile(SOURCE);
const line = (marker) => at(SOURCE, marker).replace('conditions/', '');
const IN_PROGRAM = /\tchecked in the program\n/;
/** Far fewer than the hits of any test. */
const FEW_STOPS = 1000;

/** Starts a scene, with a count of the target's stops from `main` on. */
async function begin(args, ...commands) {
  const session = await open(detoured(), 'handle all nostop noprint pass');
  await session.runTo('main', args);
  await session.run(...commands);
  return Object.assign(session, { counter: session.countStops(), traps: session.countStops('trap') });
}

const lastBreakpoint = ({ dbg }) => dbg.breakpoints.all().at(-1);

async function endsWell(session) {
  await session.run('continue');
  assert.deepEqual([session.stop.status, session.warnings], [{ code: 0 }, []]);
}

describe('a condition in the program', () => {
  it('passes a million hits without a stop, and then stops as a trap does', async () => {
    const session = await begin('loop 2000000', 'break visit if n == 1000000');
    const code = await session.run('disassemble /r visit');
    assert.match(await session.run('info breakpoints'), /\tchecked in the program, after its first 32 hits\n/);
    assert.match(await session.run('continue'), /Breakpoint 2, visit \(n=1000000\)/);
    assert.ok(session.counter.stops < 40);
    assert.deepEqual(session.functions, ['visit', 'visit_often', 'main']);
    await session.expectValues({ visits: '1000000' });
    assert.equal((await session.run('disassemble /r visit')).replace('=>', '  '), code);
    assert.match(await session.run('info breakpoints'), IN_PROGRAM);
    await endsWell(session);
  });

  it('stays with Lode when the setting says so', async () => {
    const session = await begin('loop 2000', 'set breakpoint condition-evaluation host', 'break visit if n == 1500');
    const maps = await session.run('info proc mappings');
    assert.match(await session.run('continue', 'info breakpoints'), /n=1500[^]*by Lode.*condition-evaluation` is host/);
    assert.deepEqual([session.counter.stops, await session.run('info proc mappings')], [1501, maps]);
  });

  it('keeps every register, flag and the red zone, under signals whose handlers unwind', async () => {
    const session = await begin(
      'ticks 1500',
      'set breakpoint condition-evaluation target',
      // Rounded any other way, the product is not this.
      'break *in_between if tenth * 3 != 0.30000000000000004 || $rax / 7 + $rdx == $rcx',
      'break *add_loaded if $rsi < 0',
      'break visit',
      'ignore $bpnum 1000000000',
    );
    assert.equal((await session.run('info breakpoints')).match(new RegExp(IN_PROGRAM, 'g')).length, 3);
    await endsWell(session);
    assert.ok(session.traps.stops < 100, `${session.traps.stops} traps`);
    assert.equal(lastBreakpoint(session).hitCount, Number((await session.output.until(/(\d+) visits/))[1]));
  });

  it('is never seen by a pause, and loses no hit to one', async () => {
    const session = await begin('ticks 2000000000', 'break *add_loaded if $rsi < 0', 'break visit');
    await session.run('ignore $bpnum 1000000000');
    for (let round = 0; round < 60; round++) {
      const [resumed, running] = [once(session.dbg.events, 'resume'), session.run('continue')];
      await resumed;
      await eventually(() => lastBreakpoint(session).collectHits);
      session.dbg.interrupt();
      await running;
      for (const thread of session.dbg.threads()) assert.ok(thread.space.moduleAt(thread.pc));
    }
    await session.run('set var is_done = 1', 'set var ticks = 2000000000');
    await endsWell(session);
    assert.equal(lastBreakpoint(session).hitCount, Number((await session.output.until(/(\d+) visits/))[1]));
  });

  it('reports a bad pointer as Lode does, and the program never knows', async () => {
    const session = await begin("'bad pointers' 100000", 'break visit if *pointer == 1');
    assert.match(await session.run('continue'), /Cannot access memory at address 0x0\b[^]*n=-1/);
    await session.run('set breakpoint condition-evaluation target');
    assert.match(await session.run('continue'), /Cannot access memory at address 0x7000000000[^]*n=0/);
    assert.ok(session.counter.stops < FEW_STOPS);
    await endsWell(session);
  });

  it("gives the program its own faults at their own addresses, and waits for a handler's return", async () => {
    const session = await begin('faults', 'break *add_loaded if $rsi < 0', 'break *quotient if $esi < 0');
    await endsWell(session);
    assert.ok(session.counter.stops < 3000, `${session.counter.stops} stops`);
  });

  it('counts ignored hits exactly, over threads and signals', async () => {
    const session = await begin('threads 300000', 'break visit if n % 3 == 0', 'ignore $bpnum 200000');
    await session.run('continue');
    assert.equal(lastBreakpoint(session).hitCount, 200001);
    await session.run('ignore $bpnum 1000000');
    await endsWell(session);
    assert.deepEqual([lastBreakpoint(session).hitCount, session.traps.stops < FEW_STOPS], [300000, true]);
  });

  it('counts through an exec, and leaves children out', async () => {
    for (const [scene, hits] of [
      ['exec', 100000],
      ['children', 200000],
    ]) {
      const session = await begin(`${scene} 50000`, 'break visit', 'ignore $bpnum 1000000');
      await endsWell(session);
      assert.deepEqual([lastBreakpoint(session).hitCount, session.counter.stops < FEW_STOPS], [hits, true]);
    }
  });

  it('stops in a child that is followed', async () => {
    const session = await begin('children 50000', 'set follow-children on', 'break visit if n == 99');
    const processes = [];
    while ((await session.run('continue'), session.stop.reason === 'breakpoint' && processes.length < 3))
      processes.push(session.dbg.thread.inferior.number);
    assert.deepEqual(processes, [1, 2, 1]);
    await session.finishes();
  });

  it('comes and goes with its library', async () => {
    const library = compile('plugin.c', ['-shared', '-fPIC']);
    const session = await (await open(compile('conditions/reloading.c'))).runTo('main', library);
    await session.run('set breakpoint pending on', 'break plugin_run if n % 2', 'ignore $bpnum 1000000');
    const counter = session.countStops();
    await endsWell(session);
    assert.deepEqual([lastBreakpoint(session).hitCount, counter.stops < FEW_STOPS], [75000, true]);
  });

  it('stops on the hits that a hit condition names', async () => {
    for (const [hitCondition, expected] of Object.entries({
      '% 40000': [39999, 79999],
      '== 70000': [69999],
      '> 99998': [99998, 99999],
      '< 3': [0, 1],
    })) {
      const session = await begin('loop 100000');
      session.dbg.breakpoints.add({ kind: 'function', name: 'visit' }, { hitCondition });
      const stops = [];
      while ((await session.run('continue'), session.stop.reason !== 'exited')) stops.push(+(await session.print('n')));
      assert.deepEqual([stops, lastBreakpoint(session).hitCount], [expected, 100000]);
      assert.ok(session.counter.stops < FEW_STOPS);
    }
  });

  it('tells threads apart', async () => {
    const session = await begin('threads 300000', 'tbreak join_threads', 'set scheduler-locking on');
    await session.run('continue', 'set scheduler-locking off', 'break visit thread 3', 'ignore $bpnum 299999');
    assert.match(await session.run('continue'), /Thread 3 .*visit \(n=299999\)/);
    await endsWell(session);
    assert.deepEqual([lastBreakpoint(session).hitCount, session.traps.stops < FEW_STOPS], [300000, true]);
  });

  it('serves several breakpoints at one address, and one that only logs', async () => {
    const session = await begin(
      'loop 300000',
      'break visit if n == 250000',
      'dprintf visit, "at %ld\\n", n',
      'condition $bpnum n % 100000 == 99',
    );
    assert.match(await session.run('continue'), /at 99\nat 100099\nat 200099\n\nBreakpoint 2, visit \(n=250000\)/);
    assert.ok(session.counter.stops < FEW_STOPS);
  });

  it('goes on through steps, calls, jumps and watchpoints', async () => {
    const session = await begin('loop 400000', 'break visit if n % 100000 == 99999');
    await session.run('continue');
    await session.expectSteps([
      ['finish', 'visit_often', 'loop'],
      ['step', 'visit', 'visit'],
      ['continue', 'visit', 'visit'],
    ]);
    await assert.rejects(session.print('visit(1)'), /hit a breakpoint/);
    assert.match(await session.run('watch visits', 'info breakpoints'), /by Lode.*: a watchpoint is set/);
    assert.match(await session.run('continue', 'delete $bpnum'), /New value = 200000/);
    assert.match(await session.run('continue', `jump ${line('visit')}`), /n=299999[^]*n=299999/);
    await session.run('condition 2 n < 0', 'finish');
    await session.expectSteps([['next', 'visit_often', 'after loop']]);
    await session.expectValues({ visits: '400000' });
    assert.ok(session.counter.stops < FEW_STOPS);
  });

  it('takes changes while the program runs, even a trap inside its jump', async () => {
    const child = start(detoured(), ['until input']);
    await child.output.until(/ready/);
    const session = new Session();
    await session.run(`attach ${child.pid}`, 'break *add_loaded if $rsi < 0');
    const { dbg } = session;
    const [breakpoint] = dbg.breakpoints.all();
    const [{ address }] = breakpoint.locations;
    const isCompiled = () => dbg.inferiors[0].live.detours.passage(address) !== undefined;
    for (const [change, offset] of [
      [() => dbg.breakpoints.add({ kind: 'address', address: address + 2n }, { isTemporary: true }), 2n],
      [() => dbg.breakpoints.setOptions(breakpoint, { condition: '$rsi >= 0' }), 0n],
    ]) {
      const running = dbg.resume();
      await eventually(isCompiled);
      assert.equal(dbg.readMemory(address, 2).toString('hex'), '31c0');
      change();
      assert.equal((await running).thread.pc, address + offset);
    }
    await session.run('detach');
    child.stdin.end();
    assert.equal(await child.ended, 0);
  });

  it('says so for each group of locations', async () => {
    const session = await begin('loop 1');
    session.dbg.breakpoints.add(
      { kind: 'function', name: 'plus', pattern: /^(add_loaded|quotient|plus_.*)$/ },
      { condition: '$rdi < 0' },
    );
    assert.match(
      await session.run('info breakpoints'),
      /\t2\.1 2\.3-4 checked in the program.*\n\t2\.2 checked by Lode/,
    );
  });

  it('says why it is left to Lode', async () => {
    const session = await begin('shapes 200');
    for (const [commands, reason] of [
      [['break *plus_one if $rdi < 0'], /other code may lead into the bytes/],
      [['break *restartable if $rdi < 0'], /restartable sequence/],
      [['break visit if quotient(n, 1)'], /calls/],
      [['break *add_loaded if $rsi < 0', 'break *add_loaded + 2'], /another breakpoint is in the bytes/],
      [['break *quotient if $rsi < 0', 'break *quotient'], /the same address needs every hit/],
    ]) {
      await session.run(commands[0]);
      const { id } = lastBreakpoint(session);
      await session.run(...commands.slice(1));
      assert.match(/checked by Lode, with a stop at each hit: (.*)/.exec(await session.run(`info b ${id}`))[1], reason);
    }
    await endsWell(session);
  });
});

describe('a jump on every line', () => {
  const BRANCHING = 'conditions/branching.cpp';
  const lineCount = readFileSync(fixture(BRANCHING), 'utf8').split('\n').length;
  const APART = 4;

  /** Gives the hits of some lines that are not neighbours, and how many locations the program checks. */
  async function countHits(program, evaluation, first) {
    const session = await open(program, `set breakpoint condition-evaluation ${evaluation}`);
    const { breakpoints } = session.dbg;
    await session.runTo('main');
    for (let number = first; number < lineCount; number += APART) {
      const breakpoint = breakpoints.add(
        { kind: 'line', file: 'branching.cpp', line: number },
        { condition: '!never' },
      );
      if (breakpoint.locations.every(({ place }) => place.position.line === number)) breakpoint.ignoreCount = 1e9;
      else breakpoints.delete(breakpoint);
    }
    const checkers = breakpoints.all().flatMap((breakpoint) => [...breakpoints.checkers(breakpoint).values()]);
    await endsWell(session);
    await session.output.until(/\n/);
    assert.equal(session.output.text, tool(program, []));
    return { hits: breakpoints.all().map(({ hitCount }) => hitCount), checkers };
  }

  for (const [compiler, ...flags] of [
    ['g++', '-O0'],
    ['g++', '-O2'],
    ['g++', '-Os', '-fno-pie', '-no-pie'],
    ['clang++-22', '-O2'],
  ]) {
    it(`changes no result and no count, with ${compiler} ${flags.join(' ')}`, async () => {
      const program = compile(BRANCHING, flags, compiler);
      const kinds = [];
      for (let first = 1; first <= APART; first++) {
        const { hits, checkers } = await countHits(program, 'target', first);
        assert.deepEqual(hits, (await countHits(program, 'host', first)).hits);
        kinds.push(...checkers.map(({ kind }) => kind));
      }
      assert.ok(kinds.filter((kind) => kind === 'program').length > kinds.length / 3, kinds.join());
    });
  }
});

describe('a hot condition in an attached program', () => {
  const CONDITIONS = [
    'break visit if n < 0 || limit < 0 || *pointer == 1',
    'break *add_loaded if $rsi / (limit + 1) + *pointer < 0',
    'break *in_between if tenth < limit',
    'ignore $bpnum 5',
  ];
  const maps = (pid) => readFileSync(`/proc/${pid}/maps`, 'utf8');

  async function getsHot(child) {
    child.stdin.write('\n');
    await child.output.until(/hot/);
  }

  async function heatUnderLode() {
    const child = start(detoured(), ['until input']);
    await child.output.until(/ready/);
    const before = maps(child.pid);
    const lode = startLode(['-q', '-p', String(child.pid)]);
    lode.stdin.write(`${[...CONDITIONS, 'continue'].join('\n')}\n`);
    await lode.output.until(/Continuing/);
    await getsHot(child);
    return { child, lode, before };
  }

  async function killLode(lode) {
    const guardian = parseInt(readFileSync(`/proc/${lode.pid}/task/${lode.pid}/children`, 'utf8'));
    lode.kill('SIGKILL');
    await eventually(() => ['gone', 'Z'].includes(processState(guardian)));
  }

  async function outlivesConditions(child) {
    await getsHot(child);
    await getsHot(child);
    child.stdin.end();
    assert.equal(await child.ended, 0);
  }

  it('survives kill -9 of Lode, and then coming true and faulting', async () => {
    for (let round = 0; round < 4; round++) {
      const { child, lode } = await heatUnderLode();
      await killLode(lode);
      await outlivesConditions(child);
    }
  });

  it('is taken out by the next Lode to attach', async () => {
    const { child, lode } = await heatUnderLode();
    await killLode(lode);
    const session = new Session();
    await session.run(`attach ${child.pid}`);
    for (const thread of session.dbg.threads()) assert.ok(thread.space.moduleAt(thread.pc));
    assert.match(await session.run('x/2xb add_loaded'), /0x31\s+0xc0/);
    await session.run('break *add_loaded + 2', 'continue', 'detach');
    await outlivesConditions(child);
  });

  it('leaves no mapping behind after a detach', async () => {
    const { child, lode, before } = await heatUnderLode();
    assert.notEqual(maps(child.pid), before);
    lode.kill('SIGTERM');
    await lode.ended;
    assert.equal(maps(child.pid), before);
    await outlivesConditions(child);
  });
});
