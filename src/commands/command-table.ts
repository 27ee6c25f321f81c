import { catchCommands } from './builtin/breakpoints/catching.ts';
import { infoBreakpoints } from './builtin/breakpoints/listing.ts';
import { managingCommands } from './builtin/breakpoints/managing.ts';
import { placingCommands } from './builtin/breakpoints/placing.ts';
import { savingCommands } from './builtin/breakpoints/saving.ts';
import { infoWatchpoints, watchCommands } from './builtin/breakpoints/watchpoints.ts';
import { disassembleCommand } from './builtin/disassembly.ts';
import { displayCommands, infoDisplay } from './builtin/displays.ts';
import { examineCommand } from './builtin/examine.ts';
import { definitionInfoCommands } from './builtin/looking/definitions.ts';
import { listCommand } from './builtin/looking/list.ts';
import { memoryCommands } from './builtin/looking/memory.ts';
import { sourceCommands, sourceInfoCommands } from './builtin/looking/sources.ts';
import { infoMacro, macroCommand } from './builtin/macros.ts';
import { registerInfoCommands } from './builtin/remote/registers.ts';
import { reverseCommands } from './builtin/remote/reverse.ts';
import { remoteCommands } from './builtin/remote/stubs.ts';
import { symbolFileCommands } from './builtin/remote/symbol-files.ts';
import { runningCommands } from './builtin/running/running.ts';
import { processCommands, processInfoCommands } from './builtin/running/processes.ts';
import { handleCommand, infoSignals, signalCommands } from './builtin/running/signals.ts';
import { infoSkip, skipCommand } from './builtin/running/skip.ts';
import { settingCommands } from './builtin/settings/commands.ts';
import { backtraceCommand, infoStack } from './builtin/stack/backtrace.ts';
import { frameCommands, infoFrame } from './builtin/stack/frames.ts';
import { infoThreads, threadCommands } from './builtin/stack/threads.ts';
import { variableInfoCommands } from './builtin/stack/variables.ts';
import { composingCommands } from './builtin/support/composing.ts';
import { controlCommands } from './builtin/support/control-flow.ts';
import { helpCommands, type Topic } from './builtin/support/help.ts';
import { jsCommand } from './builtin/support/scripts.ts';
import { infoSharedLibrary, sessionCommands } from './builtin/support/session.ts';
import { shellCommands } from './builtin/support/shell.ts';
import { symbolInfoCommands, typeCommands } from './builtin/symbols.ts';
import { valueCommands } from './builtin/values.ts';
import type { Command } from './command.ts';

const infoCommand: Command = {
  name: 'info',
  aliases: ['i'],
  summary: 'Show things about the program.',
  subcommands: [
    infoBreakpoints,
    infoFrame,
    infoStack,
    infoThreads,
    ...variableInfoCommands,
    ...symbolInfoCommands,
    ...registerInfoCommands,
    ...definitionInfoCommands,
    ...sourceInfoCommands,
    ...processInfoCommands,
    infoDisplay,
    infoMacro,
    infoSharedLibrary,
    infoSignals,
    infoSkip,
    infoWatchpoints,
  ],
};

// prettier-ignore
const TOPICS: readonly Topic[] = [
  { name: 'running', summary: 'Running the program', commands: [
    ...runningCommands,
    ...processCommands,
    ...signalCommands,
    handleCommand,
    skipCommand,
  ] },
  { name: 'breakpoints', summary: 'Making it stop', commands: [
    ...placingCommands,
    ...catchCommands,
    ...managingCommands,
    ...savingCommands,
    ...watchCommands,
  ] },
  { name: 'stack', summary: 'The stack and threads', commands: [
    backtraceCommand,
    ...frameCommands,
    ...threadCommands,
  ] },
  { name: 'data', summary: 'Values, types and memory', commands: [
    ...valueCommands,
    ...typeCommands,
    ...displayCommands,
    macroCommand,
    examineCommand,
    ...memoryCommands,
    disassembleCommand,
  ] },
  { name: 'files', summary: 'Source files', commands: [
    listCommand,
    ...sourceCommands,
  ] },
  { name: 'remote', summary: 'Stubs and probes', commands: [
    ...remoteCommands,
    ...symbolFileCommands,
    ...reverseCommands,
  ] },
  { name: 'status', summary: 'Status and settings', commands: [
    infoCommand,
    ...settingCommands,
  ] },
  { name: 'support', summary: 'Scripts and the session', commands: [
    ...helpCommands(() => TOPICS),
    ...sessionCommands,
    ...controlCommands,
    ...composingCommands,
    ...shellCommands,
    jsCommand,
  ] },
];

export const COMMANDS: readonly Command[] = TOPICS.flatMap(({ commands }) => commands);
