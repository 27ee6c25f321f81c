import { compile } from '../harness/programs.js';
import { scratchFile } from '../harness/scratch.js';
import { lode } from './contenders.js';
import { manyUnits } from './inputs.js';

const count = (output, pattern) => output.match(pattern)?.length ?? 0;

/** Each is run at `size` and at ten times that. */
export const GROWTH = [
  {
    title: 'units: break by name and by line, run',
    size: 300,
    contender: (size) => lode(['break f1', `break u${size - 1}.c:2`, 'run'], manyUnits(size)),
    answer: (output) => output.includes('Breakpoint 1, f1 (n=-1)'),
  },
  {
    title: 'frames: backtrace',
    size: 10_000,
    contender: (size) => lode(['break bottom', 'run', 'bt'], '--args', compile('stacks.c'), 'deep', String(size)),
    answer: (output, size) => count(output, /^#/gm) > size,
  },
  {
    title: 'threads: run, all backtraces',
    size: 200,
    contender: (size) =>
      lode(['break puts', 'run', 'thread apply all bt'], '--args', compile('stacks.c'), 'threads', String(size)),
    answer: (output, size) => count(output, /^Thread \d+ \(/gm) > size,
  },
  {
    title: 'breakpoints: set, run',
    size: 1000,
    contender(size) {
      const commands = Array.from({ length: size }, (_, index) => `break f${index}\n`).join('');
      return lode([`source ${scratchFile('breakpoints', commands)}`, 'run'], manyUnits(3000));
    },
    answer: (output, size) => count(output, /^Breakpoint \d+ at/gm) === size && output.includes('Breakpoint 2, f1'),
  },
];
