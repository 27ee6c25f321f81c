// A short round of `npm run truth`, with Lode alone.
import assert from 'node:assert/strict';
import { fixture } from '../harness/programs.js';
import { stopsOfBreakpoints, stopsOfSteps } from './both-ways.js';
import { build, COMPILERS, csmithSource, programFrom } from './programs.js';
import { score } from './score.js';

/** The least share of lines whose breakpoint is right at -O2. */
const AIMS = { 'gcc 12': 0.85, 'gcc 16': 0.8, 'clang 22': 0.62, rustc: 0.62 };
const MOST_WRONG_STOPS = 0.04;

const ROUNDS = [
  ['calculator.c', 'gcc 12', 'gcc 16', 'clang 22'],
  ['warehouse.cpp', 'gcc 12', 'clang 22'],
  ['services.rs', 'rustc'],
].flatMap(([name, ...compilers]) => compilers.filter((each) => each in COMPILERS).map((each) => [name, each]));

const faults = (list) => list.filter(({ isRight, hasNoCode, isStated }) => !isRight && !hasNoCode && !isStated);
const share = (list) => list.filter(({ isRight }) => isRight).length / list.length;

describe('against the twin', () => {
  for (const [name, compiler] of ROUNDS) {
    const scoreAt = async (level) => {
      const program = await programFrom(fixture(`truth/${name}`));
      return score('Lode', program, await build(program, compiler, level));
    };

    it(`has every line, step and value of ${name} right with ${compiler} -O0`, async () => {
      for (const [kind, verdicts] of Object.entries(await scoreAt('-O0'))) {
        assert.ok(verdicts.length > 0, kind);
        assert.deepEqual(faults(verdicts), [], kind);
      }
    });

    it(`keeps the score of ${name} with ${compiler} -O2`, async () => {
      const { lines, next, step, values } = await scoreAt('-O2');
      assert.ok(share(lines) >= AIMS[compiler], `${share(lines)} of the lines are right`);
      for (const stops of [next, step]) assert.ok(1 - share(stops) <= MOST_WRONG_STOPS, JSON.stringify(faults(stops)));
      assert.deepEqual(faults(values), []);
    });
  }

  for (const compiler of ['gcc 12', 'clang 22']) {
    it(`shows no value of csmith's that ${compiler} -O2 does not state`, async () => {
      const program = await programFrom(await csmithSource(2), true);
      const { values } = await score('Lode', program, await build(program, compiler, '-O2'));
      assert.ok(values.length > 0);
      assert.deepEqual(faults(values), []);
    });
  }
});

describe("a line's breakpoint", () => {
  for (const [name, compiler, level] of [
    ['calculator.c', 'gcc 12', '-O0'],
    ['calculator.c', 'clang 22', '-O2'],
    ['warehouse.cpp', 'gcc 12', '-O2'],
    ['warehouse.cpp', 'clang 22', '-O0'],
    ['services.rs', 'rustc', '-O0'],
    ['services.rs', 'rustc', '-O2'],
  ]) {
    it(`stops where and as often as step arrives, in ${name} with ${compiler} ${level}`, async () => {
      const source = fixture(`truth/${name}`);
      const executable = await build({ source }, compiler, level);
      const steps = await stopsOfSteps(source, executable);
      assert.ok(steps.length > 100);
      assert.deepEqual(await stopsOfBreakpoints(source, executable), steps);
    });
  }
});
