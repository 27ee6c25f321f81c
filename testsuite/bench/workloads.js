import { at, compile, kernelCore, lineOf, PYTHON } from '../harness/programs.js';
import { functionsIn, gdb, lldb, lode, lodeCommand } from './contenders.js';

const LOOP = at('workloads.c', 'loop');

function breakAndBacktrace(location, ...program) {
  const commands = [`break ${location}`, 'run', 'bt'];
  return {
    lode: lode(commands, '--args', ...program),
    gdb: gdb(commands, '--args', ...program),
    lldb: lldb([`b ${location}`, 'run', 'bt'], ...program),
  };
}

function besideGdb(commands, ...args) {
  const program = ['--args', compile('workloads.c'), ...args];
  return { lode: lode(commands, ...program), gdb: gdb(['set can-use-hw-watchpoints 0', ...commands], ...program) };
}

/** `reach` is the ratio to the fastest peer that Lode aims for. */
export const WORKLOADS = [
  {
    title: 'python3.11d: break, run, backtrace',
    reach: 1.5,
    contenders: () => breakAndBacktrace('builtin_print', PYTHON, '-c', 'print(6*7)'),
    answer: functionsIn,
  },
  {
    title: 'Small C program: break, run, backtrace',
    reach: 1.5,
    contenders: () => breakAndBacktrace('visit', compile('workloads.c'), 'calls', '1'),
    answer: functionsIn,
  },
  {
    title: '20,000 false hits of a condition',
    reach: 5,
    rounds: 3,
    contenders: () => besideGdb(['break visit if n == 20000', 'run', 'print sink'], 'calls', '20001'),
    answer: (output) => /\$1 = (\d+)/.exec(output)?.[1],
  },
  {
    title: 'Backtrace of 20,000 frames',
    reach: 3,
    rounds: 3,
    contenders: () => breakAndBacktrace('bottom', compile('stacks.c'), 'deep', '20000'),
    answer: (output) => [functionsIn(output).length, /depth=20000, label=.*?"down"/.test(output)],
  },
  {
    title: 'next over a loop of 2,000 calls',
    reach: 8,
    rounds: 3,
    contenders: () => ({
      ...besideGdb([`tbreak ${LOOP}`, 'run', 'next'], 'calls', '2000'),
      lldb: lldb(
        [`b ${LOOP}`, 'run', 'breakpoint delete 1', 'next', 'frame info'],
        compile('workloads.c'),
        'calls',
        '2000',
      ),
    }),
    answer: (output) =>
      new RegExp(`(?:^|workloads.c:)(${lineOf('workloads.c', 'after loop')})[\\t:]`, 'm').exec(output)?.[1],
  },
  {
    title: 'Watchpoint without debug registers, 50,000 writes elsewhere',
    reach: 100,
    rounds: 1,
    contenders: () =>
      besideGdb([`tbreak ${at('workloads.c', 'writes')}`, 'run', 'watch watched', 'continue'], 'writes', '50000'),
    answer: (output) => /New value = \{(\d+)/.exec(output)?.[1],
  },
  {
    title: 'All stacks of a 200-thread core',
    reach: 1,
    contenders() {
      const program = compile('stacks.c', ['-O2']);
      const core = kernelCore(program, ['threads', '199'], { input: '' });
      return {
        lode: { command: lodeCommand('stack', core) },
        'eu-stack': { command: ['eu-stack', '-s', '-i', '--core', core, '-e', program] },
        gdb: gdb(['thread apply all bt'], program, core),
      };
    },
    // How many threads wait in the inlined function. Lode folds those with one stack.
    answer(output) {
      const stacks = output.split(/^(?=Thread |TID |\d+ threads)/m).filter((stack) => stack.includes('wait_for_ever'));
      return stacks.reduce((count, stack) => count + (parseInt(stack) || 1), 0) || undefined;
    },
  },
];
