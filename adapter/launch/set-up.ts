import { attempt, type Breakpoint, describeError, LodeError, splitWords } from '../../src/api/front-end.ts';
import type { AdapterContext } from '../context.ts';
import type { Configuration, SetupCommand } from './configuration.ts';

/** The commands of gdb's machine interface that cppdbg's configurations use, as Lode's own. */
const MACHINE_COMMANDS: Readonly<Record<string, (rest: string) => string>> = {
  // Lode's printers are always on.
  '-enable-pretty-printing': () => '',
  '-enable-frame-filters': () => '',
  '-exec': (rest) => rest,
  '-interpreter-exec': (rest) => splitWords(rest).slice(1).join(' '),
  '-gdb-set': (rest) => `set ${rest}`,
  '-exec-arguments': (rest) => `set args ${rest}`,
  '-environment-cd': (rest) => `set cwd ${rest}`,
  '-file-exec-and-symbols': (rest) => `file ${rest}`,
  '-target-select': (rest) => `target ${rest}`,
  '-break-insert': (rest) => {
    const [, flags, location] = /^((?:-[ft]\s+)*)(.*)$/s.exec(rest)!;
    return `${flags.includes('t') ? 'tbreak' : 'break'} ${location}`;
  },
};

function plainCommand(text: string): string {
  const [, name, rest] = /^\s*(\S*)\s*(.*)$/s.exec(text)!;
  return Object.hasOwn(MACHINE_COMMANDS, name) ? MACHINE_COMMANDS[name](rest) : text;
}

/**
 * Runs a configuration's scripts and commands. One that fails loses only itself, unless it asks for more: another
 * debugger's configuration may have commands that only that debugger knows.
 */
export class SetUp {
  private readonly loadedScripts = new Set<string>();
  private breakpoints: Breakpoint[] = [];

  constructor(private readonly context: AdapterContext) {}

  /** `setupCommands`, which can change how the target is opened, or open it. */
  async beforeOpening({ setupCommands }: Configuration): Promise<void> {
    const { dbg } = this.context;
    // A restart runs the commands again, and would double their breakpoints.
    for (const breakpoint of this.breakpoints.splice(0))
      if (dbg.breakpoints.all().includes(breakpoint)) dbg.breakpoints.delete(breakpoint);
    await this.runCommands('setupCommands', setupCommands);
  }

  /** Natvis files and `scripts`, and then `initCommands`. */
  async afterOpening({ visualizerFiles, scripts, initCommands }: Configuration): Promise<void> {
    const { dbg, interpreter, say } = this.context;
    for (const path of visualizerFiles)
      attempt(
        () => dbg.visualizers.load(path),
        ({ message }) => say(`warning: ${message}`),
      );
    for (const path of scripts.filter((each) => !this.loadedScripts.has(each))) {
      this.loadedScripts.add(path);
      await interpreter.source(path).catch((error: unknown) => say(`warning: ${describeError(error)}`));
    }
    const [{ launch }, opened] = [interpreter.state, dbg.inferiors.at(0)];
    await this.runCommands(
      'initCommands',
      initCommands.map((text) => ({ text })),
    );
    if (interpreter.state.launch !== launch && dbg.inferiors.at(0) === opened)
      say(
        'warning: initCommands run once the program has started, too late to change its arguments, folder or environment. Use setupCommands.',
      );
  }

  private async runCommands(field: string, given: readonly SetupCommand[]): Promise<void> {
    const { dbg, interpreter, say } = this.context;
    const [commands, before] = [[...given], dbg.breakpoints.all()];
    for (let command = commands.shift(); command; command = commands.shift()) {
      try {
        await interpreter.execute(plainCommand(command.text), () => commands.shift()?.text);
      } catch (error) {
        const message = `"${command.text}" in ${field} failed: ${describeError(error)}`;
        if (command.ignoreFailures === false) throw new LodeError(`${message} Its "ignoreFailures" is false.`);
        say(`warning: ${message}`);
      }
    }
    this.breakpoints.push(...dbg.breakpoints.all().filter((breakpoint) => !before.includes(breakpoint)));
  }
}
