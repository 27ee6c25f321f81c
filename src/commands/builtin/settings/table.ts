import { delimiter } from 'node:path';
import { programEnvironment } from '../../../api/launching.ts';
import { LANGUAGE_NAMES } from '../../../expressions/language.ts';
import { LodeError } from '../../../support/errors.ts';
import { splitWords } from '../../../support/words.ts';
import { UNWINDER_CHOICES, type UnwinderChoice } from '../../../unwind/unwinder-choice.ts';
import { parseChoice, parseCount, parseRunLine, parseSwitch, quoteWord, required } from '../../arguments.ts';
import type { CommandContext } from '../../command.ts';
import { DISASSEMBLY_SETTINGS } from '../disassembly.ts';
import { SOURCE_SETTINGS } from '../looking/sources.ts';
import { REMOTE_SETTINGS } from '../remote/settings.ts';
import { FIXED_SETTINGS } from './fixed.ts';
import { LOGGING_SETTINGS } from './logging.ts';
import { PRINT_SETTINGS } from './printing.ts';
import { remembering, type Setting } from './setting.ts';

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

const rememberLaunch = ({ state }: CommandContext): (() => void) => remembering(state, 'launch');

const UNWINDERS = Object.keys(UNWINDER_CHOICES) as UnwinderChoice[];

export const SETTINGS: readonly Setting[] = [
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
  {
    name: 'backtrace limit',
    usage: 'COUNT|unlimited',
    summary: 'The most frames that a backtrace shows.',
    get: ({ dbg }) => (dbg.settings.backtraceLimit === Infinity ? 'unlimited' : String(dbg.settings.backtraceLimit)),
    set(text, { dbg }) {
      dbg.settings.backtraceLimit = (text === 'unlimited' ? 0 : parseCount(text, 'a number of frames')) || Infinity;
    },
  },
  switchSetting('backtrace fold', 'Whether backtraces show the frames of a recursion only once.', 'foldsRecursion'),
  switchSetting('stop-on-sanitizer', "Whether a sanitizer's report stops the program.", 'stopsAtSanitizers'),
  switchSetting(
    'just-my-code',
    'Whether step passes through libraries and system headers to your own code.',
    'justMyCode',
  ),
  switchSetting('follow-children', 'Whether child processes are debugged beside their parent.', 'followChildren'),
  {
    name: 'follow-fork-mode',
    usage: 'parent|child',
    summary: 'Which process Lode stays with after a fork. The other runs on by itself.',
    get: ({ dbg }) => dbg.settings.followForkMode,
    set: (text, { dbg }) => void (dbg.settings.followForkMode = parseChoice(text, ['parent', 'child'])),
  },
  {
    name: 'detach-on-fork',
    usage: 'on|off',
    summary: 'The opposite of follow-children.',
    get: ({ dbg }) => (dbg.settings.followChildren ? 'off' : 'on'),
    set: (text, { dbg }) => void (dbg.settings.followChildren = !parseSwitch(text)),
  },
  {
    name: 'exec-wrapper',
    needsTypedText: true,
    remember: rememberLaunch,
    usage: '[PROGRAM [ARGUMENT…]]',
    summary: 'A program that run starts in its place, such as env, and that must exec it.',
    get: ({ state }) => (state.launch.wrapper ?? []).map(quoteWord).join(' '),
    set: (text, { state }) => void (state.launch = { ...state.launch, wrapper: text ? splitWords(text) : undefined }),
  },
  {
    name: 'disable-randomization',
    remember: rememberLaunch,
    usage: 'on|off',
    summary: 'Whether run turns off address randomisation, so that addresses are the same each time.',
    get: ({ state }) => (state.launch.isRandomised ? 'off' : 'on'),
    set: (text, { state }) => void (state.launch = { ...state.launch, isRandomised: !parseSwitch(text) }),
  },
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
    name: 'breakpoint condition-evaluation',
    usage: 'auto|host|target',
    summary: 'Whether conditions run in the program once they are hot, never, or from their first hit.',
    get: ({ dbg }) => dbg.settings.conditionEvaluation,
    set(text, { dbg }) {
      const choice = parseChoice(text, ['auto', 'host', 'target']);
      dbg.besideRun(() => (dbg.settings.conditionEvaluation = choice));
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
  ...REMOTE_SETTINGS,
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
  ...PRINT_SETTINGS,
  ...FIXED_SETTINGS,
];

export function changeEnvironment(name: string, value: string | null, { state }: CommandContext): void {
  state.launch = { ...state.launch, env: { ...state.launch.env, [required(name, "a variable's name")]: value } };
}
