import assert from 'node:assert/strict';
import { compile } from '../harness/programs.js';
import { scratchFile } from '../harness/scratch.js';
import { open } from '../harness/session.js';
import { emulated } from '../harness/targets.js';
import { C_COMPILERS, I386 } from '../harness/toolchains.js';
import { judgeCauses, plantFaults } from './planted-faults.js';

/** A longer round: LODE_FAULTS=500 LODE_SEED=7 npm test -- testsuite/causes/planted-faults.test.js */
const COUNT = Number(process.env.LODE_FAULTS ?? 60);
const SEED = process.env.LODE_SEED ?? 'planted';

async function expectNames(title, count, least, begin) {
  const { source, faults } = plantFaults(`${SEED} ${title}`, count);
  const { right, unnamed, wrong } = await judgeCauses(await begin(scratchFile('planted.c', source)), faults);
  if (process.env.LODE_FAULTS)
    console.log(`${title}: ${right.length} right, ${unnamed.length} unnamed, ${wrong.length} wrong`);
  assert.deepEqual(wrong, []);
  assert.ok(
    right.length >= least * count,
    `only ${right.length} of ${count} are named; not these:\n${unnamed.join('\n')}`,
  );
}

describe('a null pointer that is planted among decoys', () => {
  for (const [level, least] of [
    ['-O0', 0.95],
    ['-O2', 0.7],
  ]) {
    for (const compiler of [...C_COMPILERS, I386.c]) {
      it(`is named rightly or not at all, with ${compiler} ${level}`, () =>
        expectNames(`${compiler} ${level}`, COUNT, least, (path) => open(compile(path, [level], compiler), 'starti')));
    }
    for (const cpu of ['aarch64', 'riscv64', 's390x']) {
      it(`is named rightly or not at all, on ${cpu} ${level} through a stub`, () =>
        expectNames(`${cpu} ${level}`, Math.ceil(COUNT / 3), least - 0.3, (path) =>
          emulated(cpu).open([], compile(path, [level], `${cpu}-linux-gnu-gcc`)),
        ));
    }
  }
});
