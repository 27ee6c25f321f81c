import { parsePath, parseSwitch } from '../../arguments.ts';
import type { CommandContext } from '../../command.ts';
import type { Setting } from './setting.ts';

function switchLogging(isOn: boolean, { state: { log }, print }: CommandContext): void {
  const { currentPath } = log;
  if (isOn && currentPath) return print(`Already logging to ${currentPath}.`);
  if (isOn) log.start();
  else log.stop();
  if (!isOn && currentPath) print(`Done logging to ${currentPath}.`);
}

function warnIfLogging({ state, warn }: CommandContext): void {
  const { currentPath } = state.log;
  if (currentPath)
    warn(
      `warning: Currently logging to ${currentPath}. Turn the logging off and on to make the new setting effective.`,
    );
}

function logSwitch(name: string, field: 'overwrites' | 'redirects', summary: string): Setting {
  return {
    name: `logging ${name}`,
    usage: 'on|off',
    summary,
    get: ({ state }) => (state.log[field] ? 'on' : 'off'),
    set(text, context) {
      context.state.log[field] = parseSwitch(text);
      warnIfLogging(context);
    },
  };
}

const isLogging = ({ state }: CommandContext): string => (state.log.currentPath ? 'on' : 'off');

export const LOGGING_SETTINGS: readonly Setting[] = [
  {
    name: 'logging enabled',
    usage: 'on|off',
    summary: 'Whether what commands print is copied to a file.',
    get: isLogging,
    set: (text, context) => switchLogging(parseSwitch(text), context),
  },
  ...(['on', 'off'] as const).map((word): Setting => ({
    name: `logging ${word}`,
    summary: `The older spelling of "set logging enabled ${word}".`,
    get: isLogging,
    set: (_, context) => switchLogging(word === 'on', context),
  })),
  {
    name: 'logging file',
    usage: 'FILE',
    completes: 'file',
    summary: 'The file to log to; gdb.txt by default.',
    get: ({ state }) => state.log.path,
    set(text, context) {
      context.state.log.path = parsePath(text, 'a file');
      warnIfLogging(context);
    },
  },
  logSwitch('overwrite', 'overwrites', 'Whether logging replaces the file, or adds to it.'),
  logSwitch('redirect', 'redirects', 'Whether the output goes to the file alone.'),
];
