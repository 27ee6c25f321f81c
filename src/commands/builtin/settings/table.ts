import { delimiter } from 'node:path';
import { programEnvironment } from '../../../api/launching.ts';
import { LANGUAGE_NAMES } from '../../../expressions/language.ts';
import { LodeError } from '../../../support/errors.ts';
import { suggest } from '../../../support/suggestions.ts';
import { splitWords } from '../../../support/words.ts';
import { UNWINDER_CHOICES, type UnwinderChoice } from '../../../unwind/unwinder-choice.ts';
import { parseChoice, parseCount, parseRunLine, parseSwitch, quoteWord, required } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { resolveCommand } from '../../lookup.ts';
import { DISASSEMBLY_SETTINGS } from '../disassembly.ts';
import { SOURCE_SETTINGS } from '../looking/sources.ts';
import { LOGGING_SETTINGS } from './logging.ts';

export interface Setting {
  readonly completes?: Command['completes'];
  /** One or two words. */
  readonly name: string;
  readonly usage?: string;
  readonly summary: string;
  get(context: CommandContext, args: string): string;
  set(text: string, context: CommandContext): void;
  /** For `with`, where setting what `get` gave would not put it back. Returns what does. */
  remember?(context: CommandContext): () => void;
}

function switchSetting(
  name: string,
  summary: string,
  field: 'backtracePastMain' | 'foldsRecursion' | 'stopsAtSanitizers' | 'justMyCode' | 'followChildren',
): Setting {
  return {
    name,
    usage: 'on|off',
    summary,
    get: ({ dbg }) => (dbg.settings[field] ? 'on' : 'off'),
    set(text, { dbg }) {
      dbg.settings[field] = parseSwitch(text);
      dbg.stacksChanged();
    },
  };
}

function secondsSetting(name: string, summary: string, field: 'callTimeoutSeconds' | 'remoteTimeoutSeconds'): Setting {
  return {
    name,
    usage: 'SECONDS',
    summary,
    get: ({ dbg }) => String(dbg.settings[field]),
    set(text, { dbg }) {
      if (!(Number(text) > 0 && Number.isFinite(Number(text))))
        throw new LodeError(`"${text}" is not a number of seconds above 0.`);
      dbg.settings[field] = Number(text);
    },
  };
}

/** gdb scripts begin with these. Lode has no pager, asks no questions, loads nothing by itself and always shows dynamic types. */
const FIXED_SETTINGS = {
  pagination: 'off',
  confirm: 'off',
  height: 'unlimited',
  width: 'unlimited',
  verbose: 'off',
  'auto-load': 'off',
  'print object': 'on',
  'print demangle': 'on',
};

function fixedSetting([name, value]: [string, string]): Setting {
  return {
    name,
    usage: 'ANYTHING',
    summary: `Accepted for gdb's scripts; it is always ${value}.`,
    get: () => value,
    set() {},
  };
}

function remembering<Owner extends object>(owner: Owner, field: keyof Owner): () => void {
  const value = owner[field];
  return () => void (owner[field] = value);
}

const rememberLaunch = ({ state }: CommandContext): (() => void) => remembering(state, 'launch');

const UNWINDERS = Object.keys(UNWINDER_CHOICES) as UnwinderChoice[];

const SETTINGS: readonly Setting[] = [
  {
    name: 'args',
    remember: rememberLaunch,
    usage: '[ARGUMENT…]',
    summary: "The program's arguments and redirections.",
    get: ({ state }) => (state.launch.args ?? []).map(quoteWord).join(' '),
    set: (text, { state }) => {
      state.launch = { ...state.launch, ...parseRunLine(text) };
    },
  },
  {
    name: 'cwd',
    remember: rememberLaunch,
    usage: 'FOLDER',
    summary: 'The folder that the program starts in.',
    get: ({ state }) => state.launch.cwd ?? process.cwd(),
    set: (text, { state }) => {
      state.launch = { ...state.launch, cwd: splitWords(text).join(' ') || undefined };
    },
  },
  {
    name: 'environment',
    remember: rememberLaunch,
    usage: 'NAME=VALUE',
    summary: "A variable of the program's environment.",
    get: ({ state }, wanted) =>
      [...programEnvironment(state.launch.env)]
        .filter(([name]) => !wanted || name === wanted)
        .map((pair) => pair.join('='))
        .join('\n'),
    set(text, context) {
      const [, name, value] = /^([^\s=]*)\s*=?\s*(.*)$/s.exec(text)!;
      changeEnvironment(name, value, context);
    },
  },
  {
    name: 'debug-file-directory',
    usage: 'FOLDER[:FOLDER…]',
    summary: 'Where to look for debug files, besides /usr/lib/debug.',
    get: ({ dbg }) => dbg.searchPaths.debugDirectories.join(delimiter),
    set: (text, { dbg }) =>
      dbg.setSearchPaths({ debugDirectories: splitWords(text).join(' ').split(delimiter).filter(Boolean) }),
  },
  {
    name: 'sysroot',
    usage: 'FOLDER',
    summary: 'The folder that stands for / of the machine that the program ran on.',
    get: ({ dbg }) => dbg.searchPaths.sysroot,
    set: (text, { dbg }) => dbg.setSearchPaths({ sysroot: splitWords(text).join(' ') }),
  },
  {
    name: 'substitute-path',
    remember({ dbg }) {
      const restore = remembering(dbg.sources.paths, 'substitutions');
      return () => {
        restore();
        dbg.symbolsChanged();
      };
    },
    usage: 'FROM TO',
    summary: 'Read the sources that were built under FROM from TO.',
    get: ({ dbg }) => dbg.sources.paths.substitutions.map(([from, to]) => `${from} -> ${to}`).join('\n'),
    set(text, { dbg }) {
      const [from, to, ...extra] = splitWords(text);
      if (to === undefined || extra.length > 0) throw new LodeError('This setting needs two folders: FROM and TO.');
      const { paths } = dbg.sources;
      paths.substitutions = [...paths.substitutions.filter(([other]) => other !== from), [from, to]];
      dbg.symbolsChanged();
    },
  },
  {
    name: 'unwinder',
    usage: UNWINDERS.join('|'),
    summary: 'Which unwinder finds callers.',
    get: ({ dbg }) => dbg.settings.unwinder,
    set(text, { dbg }) {
      dbg.settings.unwinder = parseChoice(text, UNWINDERS);
      dbg.stacksChanged();
    },
  },
  {
    name: 'language',
    remember: ({ dbg }) => remembering(dbg.settings, 'language'),
    usage: ['auto', ...LANGUAGE_NAMES].join('|'),
    summary: "The language of expressions; auto takes each frame's.",
    get: ({ dbg }) =>
      dbg.settings.language === 'auto' ? `auto; currently ${dbg.scope().language.name}` : dbg.settings.language,
    set(text, { dbg }) {
      dbg.settings.language = parseChoice(text, ['auto', ...LANGUAGE_NAMES]);
    },
  },
  switchSetting('backtrace past-main', 'Whether backtraces go on below main.', 'backtracePastMain'),
  switchSetting('backtrace fold', 'Whether backtraces show the frames of a recursion only once.', 'foldsRecursion'),
  switchSetting('stop-on-sanitizer', "Whether a sanitizer's report stops the program.", 'stopsAtSanitizers'),
  switchSetting(
    'just-my-code',
    'Whether step passes through libraries and system headers to your own code.',
    'justMyCode',
  ),
  switchSetting('follow-children', 'Whether child processes are debugged beside their parent.', 'followChildren'),
  {
    name: 'scheduler-locking',
    usage: 'off|step|on',
    summary: 'When the other threads stay stopped: never, during steps, or always.',
    get: ({ dbg }) => dbg.settings.schedulerLocking,
    set: (text, { dbg }) => {
      dbg.settings.schedulerLocking = parseChoice(text, ['off', 'step', 'on']);
    },
  },
  {
    name: 'breakpoint pending',
    usage: 'auto|on|off',
    summary:
      'Whether a breakpoint on an unknown name waits for a library with a warning, waits quietly, or is refused.',
    get: ({ state }) => state.pendingBreakpoints,
    set: (text, { state }) => {
      state.pendingBreakpoints = parseChoice(text || 'on', ['auto', 'on', 'off']);
    },
  },
  {
    name: 'print elements',
    usage: 'COUNT|unlimited',
    summary: 'How many elements or characters of a value to show.',
    get: ({ state }) => (state.printElements === UNLIMITED_ELEMENTS ? 'unlimited' : String(state.printElements)),
    set: (text, { state }) => {
      state.printElements = (text === 'unlimited' ? 0 : parseCount(text, 'a count')) || UNLIMITED_ELEMENTS;
    },
  },
  {
    name: 'print pretty',
    usage: 'on|off',
    summary: "Whether each of a struct's members gets a line.",
    get: ({ state }) => (state.printPretty ? 'on' : 'off'),
    set: (text, { state }) => {
      state.printPretty = parseSwitch(text);
    },
  },
  secondsSetting(
    'call-timeout',
    'How long a function that an expression calls may run before the call is undone.',
    'callTimeoutSeconds',
  ),
  secondsSetting('remotetimeout', "How long to wait for a stub's answer.", 'remoteTimeoutSeconds'),
  {
    name: 'remote exec-file',
    usage: 'PATH',
    summary: "The program that run starts on the stub's machine.",
    get: ({ dbg }) => dbg.remote.programPath ?? '',
    set: (text, { dbg }) => void (dbg.remote.programPath = splitWords(text).join(' ') || undefined),
  },
  {
    name: 'debuginfod enabled',
    usage: 'on|off|ask',
    summary: 'Whether files are fetched from DEBUGINFOD_URLS. Lode asks no questions, so ask is on.',
    get: ({ dbg }) => (dbg.downloads.isEnabled ? 'on' : 'off'),
    set: (text, { dbg }) => void (dbg.downloads.isEnabled = text === 'ask' || parseSwitch(text)),
  },
  ...DISASSEMBLY_SETTINGS,
  ...LOGGING_SETTINGS,
  ...SOURCE_SETTINGS,
  {
    name: 'context-lines',
    usage: 'COUNT',
    summary: "How many source lines to show on each side of a stop's.",
    get: ({ state }) => String(state.contextLines),
    set: (text, { state }) => void (state.contextLines = parseCount(text, 'a count')),
  },
  ...Object.entries(FIXED_SETTINGS).map(fixedSetting),
];

/** Even "unlimited" must end, should a length be garbage. */
const UNLIMITED_ELEMENTS = 1_000_000;

function changeEnvironment(name: string, value: string | null, { state }: CommandContext): void {
  state.launch = { ...state.launch, env: { ...state.launch.env, [required(name, "a variable's name")]: value } };
}

/** Nests settings such as `print pretty` under their first word. */
function settingTree(commandFor: (setting: Setting) => Omit<Command, 'name' | 'summary'>): Command[] {
  const leaf = (setting: Setting): Command => ({
    name: setting.name.split(' ').at(-1)!,
    summary: setting.summary,
    ...commandFor(setting),
  });
  const firstWords = new Set(SETTINGS.map(({ name }) => name.split(' ')[0]));
  return [...firstWords].map((name) => {
    const group = SETTINGS.filter((setting) => setting.name.split(' ')[0] === name);
    return group[0].name === name
      ? leaf(group[0])
      : { name, summary: `Settings for ${name}.`, subcommands: group.map(leaf) };
  });
}

function assign(args: string, { dbg }: CommandContext): void {
  if (!/=|\+\+|--/.test(args))
    throw new LodeError(
      args
        ? `"${args}" is neither a setting nor an assignment.${
            suggest(
              args.split(' ')[0],
              SETTINGS.map(({ name }) => name.split(' ')[0]),
            ) || ' Try "help set".'
          }`
        : 'This command needs a setting or an assignment.',
    );
  dbg.evaluate(args);
}

/** Does something with settings changed, each written as after `set`, and then changes them back. */
export async function withSettings(
  [change, ...others]: readonly string[],
  context: CommandContext,
  action: () => void | Promise<void>,
): Promise<void> {
  if (change === undefined) return action();
  const { path, args: value } = resolveCommand(context.commands, `set ${change}`);
  const setting = SETTINGS.find(({ name }) => `set ${name}` === path.join(' '));
  if (!setting) throw new LodeError(`"${change}" does not name a setting. Try "help set".`);
  const before = setting.get(context, '');
  const restore = setting.remember?.(context) ?? ((): void => setting.set(before, context));
  await context.execute(`set ${setting.name} ${value}`);
  await withSettings(others, context, action).finally(restore);
}

function runWith(args: string, context: CommandContext): Promise<void> {
  const [, change, command] = /^(.*?)\s+--\s+(\S.*)$/s.exec(args) ?? [];
  if (!command) throw new LodeError('Write this as: with SETTING [VALUE] -- COMMAND.');
  return withSettings([change], context, () => context.execute(command));
}

export const settingCommands: readonly Command[] = [
  {
    name: 'with',
    aliases: ['w'],
    usage: 'SETTING [VALUE] -- COMMAND',
    summary: 'Run one command with a setting changed.',
    completes: () => SETTINGS.map(({ name }) => name.split(' ')[0]),
    run: runWith,
  },
  {
    name: 'set',
    usage: 'SETTING VALUE | ASSIGNMENT',
    summary: 'Change a setting or a variable.',
    completes: 'expression',
    subcommands: [
      {
        name: 'variable',
        aliases: ['var'],
        usage: 'ASSIGNMENT',
        summary: "Change one of the program's variables.",
        completes: 'expression',
        run: assign,
      },
      ...settingTree((setting) => ({
        usage: setting.usage,
        completes: setting.completes,
        run: (args, context) => setting.set(args, context),
      })),
    ],
    run: assign,
  },
  {
    name: 'show',
    summary: 'Show a setting.',
    subcommands: settingTree((setting) => ({
      usage: setting.name === 'environment' ? '[NAME]' : undefined,
      run: (args, context) => context.print(setting.get(context, args)),
    })),
  },
  {
    name: 'unset',
    summary: 'Undo a setting.',
    subcommands: [
      {
        name: 'environment',
        usage: 'NAME',
        summary: "Remove a variable from the program's environment.",
        run: (args, context) => changeEnvironment(args, null, context),
      },
    ],
  },
];
