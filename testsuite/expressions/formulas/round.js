// Runs generated conditions in two processes. One has them compiled, and must stop wherever Lode's own evaluation does.
import assert from 'node:assert/strict';
import { at, compile } from '../../harness/programs.js';
import { open } from '../../harness/session.js';
import { connectTo, startStub } from '../../harness/targets.js';
import { HAS_GCC_16 } from '../../harness/toolchains.js';
import { conditionsFor } from './conditions.js';

const PASSES = 24;
const CPP = '-std=c++20';

/** Each is a source, its flags and its compiler. */
export const BUILDS = [
  ['varied.c', ['-g3'], 'gcc'],
  ['varied.c', ['-g3', '-O2'], HAS_GCC_16 ? 'gcc-16' : 'gcc'],
  ['varied.c', ['-fdebug-macro', '-O2'], 'clang-22'],
  ['varied.cpp', [CPP], 'g++'],
  ['varied.cpp', [CPP, '-stdlib=libc++', '-O2'], 'clang++-22'],
  ['varied.rs', ['-O'], 'rustc'],
];

export const locally = (program, ...commands) => open(program, ...commands, 'starti');

export const through =
  (gdbserver) =>
  async (program, ...commands) =>
    connectTo(await startStub((port) => [gdbserver, '--once', `127.0.0.1:${port}`, program]), program, ...commands);

async function prepared(start, [source, flags, compiler], where) {
  const name = `conditions/${source}`;
  const session = await start(compile(name, flags, compiler), `set breakpoint condition-evaluation ${where}`);
  await session.run('break round_starts', 'continue', `break ${at(name, 'probe')}`);
  return Object.assign(session, { counter: session.countStops('trap') });
}

/** The passes of one round at which the condition holds or fails, and how many hits came to Lode. */
async function playRound(session, condition) {
  const { dbg, counter } = session;
  const outcomes = [];
  await session.run(`condition 2 ${condition}`);
  counter.stops = 0;
  for (let hit; (hit = (await dbg.resume()).hits[0]).breakpoint.id === 2;)
    outcomes.push(`${dbg.evaluate('pass').integer()} ${hit.conditionError ? 'fails' : 'holds'}`);
  return { outcomes, stops: counter.stops };
}

/** Gives how many conditions were compiled, and of their false hits how many came to Lode all the same. */
export async function checkConditions(start, build, seed, count) {
  const [compiled, interpreted] = [await prepared(start, build, 'target'), await prepared(locally, build, 'host')];
  const result = { compiled: 0, refused: [], falseHits: 0, needlessStops: 0 };
  for (const condition of conditionsFor(build[0], seed, count)) {
    const [actual, expected] = [await playRound(compiled, condition), await playRound(interpreted, condition)];
    assert.deepEqual(actual.outcomes, expected.outcomes, `seed ${seed}: ${condition}`);
    const reason = /checked by Lode.*?: (.*)/.exec(await compiled.run('info breakpoints 2'))?.[1];
    if (reason) result.refused.push(`${condition}: ${reason}`);
    if (reason) continue;
    result.compiled++;
    result.falseHits += PASSES - expected.outcomes.length;
    // One is the next round's start.
    result.needlessStops += actual.stops - actual.outcomes.length - 1;
  }
  return result;
}
