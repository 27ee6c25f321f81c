import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { at, compile, kernelCore, lineOf, PYTHON } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { functionsIn, gdb, lldb, lode, lodeCommand } from './contenders.js';
import { timeSteps } from './dap-steps.js';
import { cephFolder, codeAddresses, firstLineOf, splitProgram, vmlinux } from './inputs.js';
import { runOnce } from './measure.js';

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

/** What many false hits add to a run that has none. It includes compiling, and the program's own work between hits. */
function perMillionHits(name, count) {
  const run = (hits) => {
    const commands = [`break visit if n == ${hits}`, 'run', `print sink == ${(BigInt(hits) * BigInt(hits - 1)) / 2n}`];
    return runOnce(besideGdb(commands, 'calls', String(hits + 1))[name]);
  };
  return {
    measure() {
      const [none, many] = [run(0), run(count)];
      return { ...many, seconds: ((many.seconds - none.seconds) / count) * 1e6 };
    },
  };
}

/** `folder` has the debug files, and `cache` turns each debugger's cache on. */
function setBreakpoint(location, program, folder, cache) {
  const early = (...lines) => lines.filter(Boolean).flatMap((line) => ['-iex', line]);
  const directory = folder && `set debug-file-directory ${folder}`;
  const settings = [
    folder && `target.debug-file-search-paths ${folder}`,
    cache && 'symbols.enable-lldb-index-cache true',
    cache && `symbols.lldb-index-cache-path ${cache}`,
  ];
  return {
    lode: {
      ...lode([`break ${location}`], ...early(directory), program),
      env: cache && { LODE_CACHE: 'on', XDG_CACHE_HOME: cache },
    },
    gdb: gdb(
      [`break ${location}`],
      ...early(directory, cache && `set index-cache directory ${cache}`, cache && 'set index-cache enabled on'),
      program,
    ),
    lldb: lldb([
      ...settings.filter(Boolean).map((setting) => `settings set ${setting}`),
      `file ${program}`,
      `b ${location}`,
    ]),
  };
}

export const breakInCeph = (cache) =>
  setBreakpoint(
    'Monitor::handle_command',
    join(cephFolder(), 'usr/bin/ceph-mon'),
    join(cephFolder(), 'usr/lib/debug'),
    cache,
  );

/** The file alone: each debugger ends the prologue at a line of its own choice. */
export const breakpointFile = (output) => /^Breakpoint 1.*?(\w+\.c\w*)\b/m.exec(output)?.[1];

/** `reach` is the ratio to the fastest peer that Lode aims for, in at most `megabytes`. */
export const WORKLOADS = [
  {
    title: 'python3.11d: break, run, backtrace',
    reach: 2,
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
    title: 'False hits of a condition, per million',
    reach: 5000,
    rounds: 3,
    contenders: () => ({ lode: perMillionHits('lode', 200_000_000), gdb: perMillionHits('gdb', 20_000) }),
    answer: (output) => /\$1 = (1)$/m.exec(output)?.[1],
  },
  {
    title: 'Backtrace of 20,000 frames',
    reach: 5,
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
    title: 'symbolize -afi, 100,000 addresses in python3.11d',
    reach: 1.5,
    contenders() {
      const input = codeAddresses(PYTHON, 100_000).join('\n');
      const flags = ['-afi', '-e', PYTHON];
      return {
        lode: { command: lodeCommand('symbolize', ...flags), input },
        addr2line: { command: ['addr2line', ...flags], input },
        'llvm-addr2line': { command: ['llvm-addr2line-22', ...flags], input },
      };
    },
    // Inline frames differ where Lode has repaired a range, so compare the real function around each address.
    answer: (output) =>
      createHash('sha1')
        .update(
          output
            .split(/^0x\w+\n/m)
            .map((frames) => frames.split('\n').at(-3)?.replace(/\..*/, ''))
            .join(),
        )
        .digest('hex'),
  },
  {
    title: 'DAP: a step, threads, 20 frames and locals, in C++',
    reach: 3,
    rounds: 3,
    contenders() {
      const program = compile('stepped.cpp');
      return {
        lode: { measure: () => timeSteps(lodeCommand('dap'), program) },
        'lldb-dap': { measure: () => timeSteps(['lldb-dap-22'], program) },
      };
    },
    answer: (output) => output,
  },
  {
    title: 'Split DWARF with type units, 500 C++ units: first breakpoint',
    reach: 2,
    contenders: () => setBreakpoint('part250::Widget::update', splitProgram(500)),
    answer: breakpointFile,
  },
  {
    title: 'vmlinux: first breakpoint, by name',
    reach: 2.5,
    contenders: () => setBreakpoint('do_sys_openat2', vmlinux()),
    answer: breakpointFile,
  },
  {
    title: 'vmlinux: first breakpoint, by line',
    reach: 2.5,
    contenders: () => setBreakpoint(firstLineOf('do_sys_openat2', vmlinux()), vmlinux()),
    answer: breakpointFile,
  },
  {
    title: 'ceph-mon: break Monitor::handle_command',
    reach: 4,
    megabytes: 400,
    rounds: 3,
    contenders: () => breakInCeph(),
    answer: breakpointFile,
  },
  {
    title: 'ceph-mon: the same, filling an empty cache before it exits',
    reach: 3,
    rounds: 3,
    contenders() {
      const cache = scratchFolder();
      const before = () => rmSync(cache, { recursive: true, force: true });
      return { ...breakInCeph(), lode: { ...breakInCeph(cache).lode, before } };
    },
    answer: breakpointFile,
  },
  {
    title: 'ceph-mon: the same again, each with its cache',
    reach: 3,
    rounds: 3,
    warmsUp: true,
    contenders: () => breakInCeph(scratchFolder()),
    answer: breakpointFile,
  },
  {
    title: 'ceph-mon: the same with its cache, against lldb without',
    reach: 15,
    rounds: 3,
    warmsUp: true,
    contenders: () => ({ lode: breakInCeph(scratchFolder()).lode, lldb: breakInCeph().lldb }),
    answer: breakpointFile,
  },
  {
    title: 'All stacks of a 200-thread core',
    reach: 1.2,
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
