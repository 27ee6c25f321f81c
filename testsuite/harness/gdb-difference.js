// Plays the same commands in gdb and in Lode, and compares what each one prints.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { LODE } from './command-line.js';
import { scratchFile, scratchFolder } from './scratch.js';
import { GDB } from './toolchains.js';

const SEPARATOR = '<<next command>>';

/** What differs from run to run, and the deliberate differences that docs/commands.md lists. */
// prettier-ignore
const MASKS = [
  [/^(\[Thread debugging using|Using host libthread_db|\[New Thread|\[Switching to Thread|\[Thread .* exited|Starting program:|Continuing\.$|Run till exit|warning: Error disabling address).*$/gm, ''],
  [/ Did you mean .*/g, ''],
  [/^Thread-specific breakpoint .*/gm, ''],
  [/^\t([\d. -]+ )?checked (in the program|by Lode).*/gm, ''],
  [/No breakpoints, watchpoints, .*/g, 'No breakpoints or watchpoints.'],
  [/0x[\da-f]{4,}/g, '0xADDRESS'],
  [/\b(process|LWP) \d+/g, '$1 PID'],
  [/(reakpoint \d+)\.\d+,/g, '$1,'],
  [/[ \t]+/g, ' '],
  [/^ | $/gm, ''],
  [/\n+/g, '\n'],
];

/** A command of several lines goes through a file, as a block must. */
function asArguments(commands) {
  return commands.flatMap((command) => [
    '-ex',
    command.includes('\n') ? `source ${scratchFile('block', `${command}\n`)}` : command,
    '-ex',
    `echo \\n${SEPARATOR}\\n`,
  ]);
}

function play(words, args, masks) {
  const { stdout } = spawnSync('sh', ['-c', 'exec "$@" 2>&1', 'sh', ...words, '-nx', '-batch', ...args], {
    cwd: scratchFolder(),
    encoding: 'utf8',
    timeout: 100_000,
  });
  return stdout
    .split(SEPARATOR)
    .map((text) => [...MASKS, ...masks].reduce((masked, mask) => masked.replace(...mask), text).trim());
}

/**
 * Declares a test, where gdb 18 is installed: older ones word things otherwise. `program` gives the program's path.
 * A command that begins with `?` is played, but its output is not compared.
 */
export function sameAsGdb(title, program, commands, masks = []) {
  if (GDB !== 'gdb-18') return;
  it(`${title}, as gdb 18 does`, () => {
    const args = [...asArguments(commands.map((command) => command.replace(/^\?/, ''))), program()];
    const [ours, theirs] = [
      [process.execPath, LODE],
      [GDB, '-iex', 'set auto-load off'],
    ].map((words) => {
      const printed = play(words, args, masks);
      assert.equal(printed.length, commands.length + 1, printed.join('\n'));
      return commands.flatMap((command, index) => (command.startsWith('?') ? [] : [`> ${command}\n${printed[index]}`]));
    });
    assert.equal(ours.join('\n'), theirs.join('\n'));
  });
}
