import assert from 'node:assert/strict';
import { compile } from '../harness/programs.js';
import { open } from '../harness/session.js';
import { connectTo, startStub } from '../harness/targets.js';

const FUNCTIONS = ['leaf', 'caller', 'growing', 'aligned', 'addressed'];
const PASSED = { first: '41', second: '7' };

const X86 = ['x86_64', 'i686'];
/** clang does not describe an epilogue for s390x. */
const BUILDS = [
  [[...X86, 'aarch64', 'riscv64', 's390x'], 'gcc', '-O0'],
  [[...X86, 'aarch64', 'riscv64'], 'clang-22', '-O0'],
  [[...X86, 'aarch64', 'riscv64'], 'clang-22', '-O0', '-fomit-frame-pointer'],
  [X86, 'clang-22', '-O2'],
];

async function begin(cpu, compiler, flags) {
  const target = `${cpu}-linux-gnu`;
  const program =
    compiler === 'gcc'
      ? compile('variables/frame-bases.c', flags, `${target}-gcc`)
      : compile('variables/frame-bases.c', [`--target=${target}`, ...flags], compiler);
  if (X86.includes(cpu)) return (await open(program)).runTo('main');
  const stub = await startStub((port) => [`qemu-${cpu}`, '-L', `/usr/${target}`, '-g', port, program]);
  return (await connectTo(stub, program)).runTo('main');
}

describe('at every instruction of a function', () => {
  for (const [cpus, compiler, ...flags] of BUILDS)
    for (const cpu of cpus)
      it(`a parameter is what was passed, or is not shown, on ${cpu} with ${compiler} ${flags.join(' ')}`, async () => {
        const session = await begin(cpu, compiler, flags);
        const wrong = [];
        for (const name of FUNCTIONS) {
          await session.runTo(`*${name}`);
          let shown = 0;
          for (; session.dbg.frame.name === name; await session.run('nexti'))
            for (const [parameter, passed] of Object.entries(PASSED)) {
              const text = await session.print(parameter).catch(({ message }) => message);
              if (text === passed) shown++;
              else if (!text.startsWith('<optimized out>'))
                wrong.push(`${await session.run('x/i $pc')}: ${parameter} = ${text}`);
            }
          assert.ok(shown > 0, name);
        }
        assert.deepEqual(wrong, []);
      });
});
