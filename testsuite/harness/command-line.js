import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { projectRoot, start, tool } from './programs.js';
import { GDB } from './toolchains.js';

export const LODE = join(projectRoot, 'dist/lode.cjs');

export function lode(args, options = {}) {
  return spawnSync(process.execPath, [LODE, ...args], { encoding: 'utf8', maxBuffer: 2 ** 30, ...options });
}

export function startLode(args, options) {
  return start(process.execPath, [LODE, ...args], options);
}

export function batchArguments(commands, ...rest) {
  return ['-batch', ...commands.flatMap((command) => ['-ex', command]), ...rest];
}

export function batch(commands, ...rest) {
  return lode(batchArguments(commands, ...rest));
}

export function gdb(commands, ...rest) {
  return tool(GDB, ['-nx', '-iex', 'set auto-load off', ...batchArguments(commands, ...rest)]);
}

/** The frames in a backtrace of Lode's or gdb's, as `function file:line`. */
export function framesIn(text) {
  return [
    ...text.matchAll(
      /^#\d+ +(?:0x\w+ in )?(<signal handler called>|\S+)(?: \(.*?\)(?: at (?:\S*\/)?(\S+:\d+))?(?: from \S+)?)?$/gm,
    ),
  ].map(([, name, place]) => (place ? `${name} ${place}` : name));
}

/** Runs Lode on a real pseudo-terminal, and then the shell command `afterwards`, if there is one. */
export function startOnTerminal(args, env = {}, afterwards, shellSurvives = 'INT') {
  const line = [process.execPath, LODE, ...args].map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
  const options = { env: { ...process.env, SHELL: '/bin/sh', TERM: 'xterm', NO_COLOR: '1', ...env } };
  return start(
    'script',
    [
      '-qfec',
      `stty cols 200 rows 50; ${afterwards ? `trap : ${shellSurvives}; ${line}; ${afterwards}` : `exec ${line}`}`,
      '/dev/null',
    ],
    options,
  );
}
