// What a .gdbinit says that Lode cannot follow. It is skipped with a warning, so that the file goes on.
import { LodeError } from '../support/errors.ts';
import type { Command } from './command.ts';

/** `_` stands for a space. `set debug FOLDER` is short for Lode's `set debug-file-directory`. */
const SETTINGS = `debug(?=_[a-z-]+_(?:on|off|\\d+)$) annotate auto-connect-native-target basenames-may-differ check code-cache complaints cp-abi dcache
  demangle-style editing exec-done-display extended-prompt filename-display guile history index-cache interactive-mode
  libthread-db-search-path max-completions max-user-call-depth max-value-size mem mi-async opaque-type-resolution
  print_asm-demangle print_sevenbit-strings print_symbol-filename print_symbol-loading
  print_vtbl prompt python script-extension stack-cache startup-quietly style
  suppress-cli-notifications target-async trace-commands tui debuginfod_verbose logging_debugredirect`;
const COMMANDS = `add-auto-load-safe-path add-auto-load-scripts-directory dont-repeat define-prefix focus layout refresh tui
  winheight maint_set maintenance_set (?:en|dis)able_(?:pretty-printer|frame-filter|type-printer|unwinder|xmethod)`;
/** These would change something, so the warning says that Lode goes its own way. None of them guards the program. */
const LACKED_SETTINGS = `architecture arm auto-solib-add backtrace_past-entry can-use-hw-watchpoints
  case-sensitive charset breakpoint_always-inserted breakpoint_auto-hw
  disassemble-next-line displaced-stepping endian follow-exec-mode gnutarget host-charset
  multiple-symbols osabi overload-resolution print_finish print_frame-info print_max-symbolic-offset print_nibbles
  print_raw-frame-arguments print_type range-stepping record remote_[\\w-]+-(?:limit|packet|packet-size) remotecache
  riscv schedule-multiple stop-on-solib-events target-charset target-wide-charset tcp trust-readonly-sections`;

const anyOf = (words: string): string => words.split(/\s+/).join('|').replaceAll('_', '\\s+');
/** `set history = 1` assigns to the program's variable. */
const NO_ASSIGNMENT = '(?=\\s(?!\\s*[-+*/|&^]?=)|$)';
const LOOKS = new RegExp(`^(?:set\\s+(?:${anyOf(SETTINGS)})|${anyOf(COMMANDS)})${NO_ASSIGNMENT}`);
const LACKED = new RegExp(`^set\\s+(?:${anyOf(LACKED_SETTINGS)})${NO_ASSIGNMENT}`);
const SCRIPT = /^(?:(python|py|guile|gu)(?=\s|$)|source\s.*\.(py|scm)$)/;

function skipped(name: string, run: Command['run'], more?: Partial<Command>): Command {
  return { name, usage: '[ANYTHING]', summary: "This is gdb's own, and Lode skips it.", run, ...more };
}

/** The command that stands in for a line, and what follows its name. */
export function gdbOnly(line: string): { command: Command; args: string } | undefined {
  const looks = LOOKS.exec(line)?.[0];
  const name = looks ?? LACKED.exec(line)?.[0];
  if (name) {
    const warning = looks
      ? `"${name}" only affects gdb itself, and is skipped.`
      : `"${name}" is skipped: Lode has no such setting.`;
    return { command: skipped(name, (_, { dbg }) => dbg.diagnostics.warn(warning)), args: '' };
  }
  const [whole, word, extension] = SCRIPT.exec(line) ?? [];
  if (!whole) return undefined;
  const language = (word ?? extension).startsWith('py') ? 'Python' : 'Guile';
  const opensBlock = (args: string): boolean => word !== undefined && args === '';
  const run: Command['run'] = async (args, { dbg, readBlock, isInFile }) => {
    if (opensBlock(args)) await readBlock();
    const advice = 'its scripts are JavaScript; see "help js"';
    if (!isInFile) throw new LodeError(`Lode lacks gdb's "${language.toLowerCase()}": ${advice}.`);
    dbg.diagnostics.warn(`${language} code is skipped, since Lode cannot run it: ${advice}.`);
  };
  return {
    command: skipped(word ?? 'source', run, { opensBlock, holdsText: true }),
    args: line.slice(whole.length).trim(),
  };
}
