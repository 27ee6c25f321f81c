import { breakpointCommands, infoBreakpoints } from './builtin/breakpoints.ts';
import { controlCommands } from './builtin/control-flow.ts';
import { disassembleCommand } from './builtin/disassembly.ts';
import { displayCommands, infoDisplay } from './builtin/displays.ts';
import { examineCommand } from './builtin/examine.ts';
import { listCommand } from './builtin/list.ts';
import { remoteCommands } from './builtin/remote.ts';
import { runningCommands } from './builtin/running.ts';
import { jsCommand } from './builtin/scripts.ts';
import { infoSharedLibrary, sessionCommands } from './builtin/session.ts';
import { settingCommands } from './builtin/settings.ts';
import { handleCommand, infoSignals } from './builtin/signals.ts';
import { infoSkip, skipCommand } from './builtin/skip.ts';
import { stackCommands, stackInfoCommands } from './builtin/stack.ts';
import { symbolInfoCommands, typeCommands } from './builtin/symbols.ts';
import { valueCommands } from './builtin/values.ts';
import { infoWatchpoints, watchCommands } from './builtin/watchpoints.ts';
import type { Command } from './command.ts';

const infoCommand: Command = {
  name: 'info',
  aliases: ['i'],
  summary: 'Show things about the program.',
  subcommands: [
    infoBreakpoints,
    ...stackInfoCommands,
    ...symbolInfoCommands,
    infoDisplay,
    infoSharedLibrary,
    infoSignals,
    infoSkip,
    infoWatchpoints,
  ],
};

export const COMMANDS: readonly Command[] = [
  ...runningCommands,
  ...breakpointCommands,
  ...watchCommands,
  ...stackCommands,
  ...valueCommands,
  ...settingCommands,
  ...sessionCommands,
  ...typeCommands,
  ...displayCommands,
  ...remoteCommands,
  ...controlCommands,
  jsCommand,
  examineCommand,
  disassembleCommand,
  listCommand,
  handleCommand,
  skipCommand,
  infoCommand,
];
