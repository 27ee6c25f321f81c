import { breakpointCommands, infoBreakpoints } from './breakpoint-commands.ts';
import type { Command } from './command.ts';
import { controlCommands } from './control-commands.ts';
import { disassembleCommand } from './disassembly-commands.ts';
import { displayCommands, infoDisplay } from './display-commands.ts';
import { examineCommand } from './examine-command.ts';
import { listCommand } from './list-command.ts';
import { remoteCommands } from './remote-commands.ts';
import { runningCommands } from './running-commands.ts';
import { jsCommand } from './script-commands.ts';
import { infoSharedLibrary, sessionCommands } from './session-commands.ts';
import { settingCommands } from './setting-commands.ts';
import { handleCommand, infoSignals } from './signal-commands.ts';
import { infoSkip, skipCommand } from './skip-commands.ts';
import { stackCommands, stackInfoCommands } from './stack-commands.ts';
import { symbolInfoCommands, typeCommands } from './symbol-commands.ts';
import { valueCommands } from './value-commands.ts';
import { infoWatchpoints, watchCommands } from './watch-commands.ts';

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
