import { batchArguments, LODE } from '../harness/command-line.js';
import { GDB } from '../harness/toolchains.js';

export const lodeCommand = (...args) => [process.execPath, LODE, ...args];

export function lode(commands, ...rest) {
  return { command: lodeCommand(...batchArguments(commands, ...rest)) };
}

export function gdb(commands, ...rest) {
  return { command: [GDB, '-nx', '-iex', 'set auto-load off', ...batchArguments(commands, ...rest)] };
}

export function lldb(commands, ...program) {
  return {
    command: [
      'lldb-22',
      '--no-lldbinit',
      '--batch',
      ...commands.flatMap((command) => ['-o', command]),
      ...(program.length > 0 ? ['--', ...program] : []),
    ],
  };
}

/** The function names of a backtrace by any of the three, down to `main`. */
export function functionsIn(output) {
  const names = [...output.matchAll(/^(?:#\d+ +(?:0x\w+ in )?|[ *]+frame #\d+: \w+ \S+?`)(\w+)/gm)].map(
    ([, name]) => name,
  );
  // lldb shows the innermost frame once more, when it stops.
  const first = output.includes('frame #0') ? 1 : 0;
  return names.slice(first, names.indexOf('main') + 1);
}
