// The package's entry points. They live here because a script's debugger also runs commands.
import { Debugger } from './api/debugger.ts';
import type * as Public from './api/public/types.ts';
import { Interpreter } from './commands/interpreter.ts';
import { closeOnExit } from './support/ending.ts';
import { escapeControls } from './support/text.ts';

async function open(
  options: Public.TargetOptions & Pick<Public.LaunchOptions, 'captureOutput'>,
  start: (dbg: Debugger) => Promise<unknown>,
): Promise<Public.Debugger> {
  const write = (text: string): void => void process.stderr.write(escapeControls(text));
  const dbg: Debugger = new Debugger({
    // Whoever wants to listen can do so only once this function has returned.
    warn(message) {
      if (dbg.events.listenerCount('warning') === 0) write(`lode: warning: ${message}\n`);
    },
    capturesOutput: options.captureOutput,
  });
  dbg.events.once(
    'close',
    closeOnExit(() => dbg.close()),
  );
  try {
    dbg.sources.paths.substitutions = Object.entries(options.sourceMap ?? {});
    dbg.setSearchPaths({ sysroot: options.sysroot, debugDirectories: options.debugFileDirectories });
    if (options.program) await dbg.file.load(options.program);
    await start(dbg);
  } catch (error) {
    dbg.close();
    throw error;
  }
  return new Interpreter(dbg, { write, error: write }).api;
}

export const library: Public.Library = {
  launch: (program, options = {}) =>
    open({ ...options, program }, (dbg) =>
      dbg.targets.launch({
        ...options,
        redirections: options.stdin ? [{ stream: 0, path: options.stdin, mode: 'r' }] : [],
      }),
    ),
  attach: (pid, options = {}) => open(options, (dbg) => dbg.targets.attach(pid)),
  connect: (address, options = {}) => open(options, (dbg) => dbg.targets.connect(address)),
  openCore: (core, options = {}) => open(options, (dbg) => dbg.targets.openCore(core)),
};
