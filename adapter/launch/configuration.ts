import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { isFile, LodeError, readTextFile, splitLines } from '../../src/api/front-end.ts';
import { withDefaults } from './defaults.ts';
import { type Fields, isFields, translateForeignFields } from './foreign-fields.ts';
import { PICKED_LATER } from './process-list.ts';

export interface CargoBuild {
  readonly args: readonly string[];
  /** Picks one of several executables. */
  readonly filter?: { readonly name?: string; readonly kind?: string };
  /** For cargo itself. */
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string>>;
}

export interface SetupCommand {
  readonly text: string;
  /** A failure is a warning, unless this is `false`. */
  readonly ignoreFailures?: boolean;
}

const CONSOLES = ['internalConsole', 'integratedTerminal', 'externalTerminal'] as const;

/** The fields of a launch or attach request, checked. docs/editors.md describes them. */
export interface Configuration {
  readonly program?: string;
  readonly cargo?: CargoBuild;
  readonly args: readonly string[];
  readonly cwd: string;
  /** Whether the user chose `cwd`. */
  readonly hasCwd: boolean;
  readonly env: Readonly<Record<string, string | null>>;
  readonly stdin?: string;
  readonly stdout?: string;
  readonly stderr?: string;
  readonly console: (typeof CONSOLES)[number];
  readonly noDebug: boolean;
  readonly stopOnEntry: boolean;
  readonly followChildren: boolean;
  readonly foldRecursion: boolean;
  readonly pid?: number | typeof PICKED_LATER;
  readonly waitFor: boolean;
  readonly core?: string;
  readonly remote?: string;
  readonly server: readonly string[];
  readonly svdFile?: string;
  readonly workspaceFolder?: string;
  readonly sourceMap: Readonly<Record<string, string>>;
  readonly sysroot?: string;
  readonly debugFileDirectories: readonly string[];
  readonly justMyCode: boolean;
  readonly skip: readonly string[];
  readonly setupCommands: readonly SetupCommand[];
  readonly initCommands: readonly string[];
  readonly scripts: readonly string[];
  readonly visualizerFiles: readonly string[];
  /** Warns of those of `names` that the configuration itself asks for, since they will have no effect. */
  warnOfUnused(this: void, names: readonly string[], reason: string): void;
}

export const isString = (value: unknown): value is string => typeof value === 'string';
const isBoolean = (value: unknown): value is boolean => typeof value === 'boolean';
export const isStringList = (value: unknown): value is string[] => Array.isArray(value) && value.every(isString);
const isPid = (value: unknown): value is number | string =>
  value === PICKED_LATER || ((typeof value === 'number' || isString(value)) && /^\d+$/.test(String(value)));
const isConsole = (value: unknown): value is Configuration['console'] => CONSOLES.some((each) => each === value);
const isCargo = (value: unknown): value is CargoBuild =>
  isFields(value) &&
  isStringList(value.args) &&
  isString(value.cwd ?? '') &&
  [value.env, value.filter].every((map) => isMapOf(isString)(map ?? {}));
const isCommandList = (value: unknown): value is (string | SetupCommand)[] =>
  Array.isArray(value) &&
  value.every(
    (each) => isString(each) || (isFields(each) && isString(each.text) && isBoolean(each.ignoreFailures ?? true)),
  );

export function isMapOf<T>(isValue: (value: unknown) => value is T): (value: unknown) => value is Record<string, T> {
  return (value): value is Record<string, T> =>
    typeof value === 'object' && !Array.isArray(value) && Object.values(value ?? {}).every(isValue);
}

const ENV_LINE = /^(?:export\s+)?([^\s=#]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|(.*?))(?:\s+#.*)?$/;

/** Lines of `NAME=value`, with `export`, quotes and comments allowed. Nothing is expanded. */
export function readEnvFile(path: string): Record<string, string> {
  const pairs = splitLines(readTextFile(path)).flatMap((line, index) => {
    if (/^\s*(#|$)/.test(line)) return [];
    const [, name, double, single, plain] = ENV_LINE.exec(line.trim()) ?? [];
    if (!name) throw new LodeError(`${path}:${index + 1}: this line is not NAME=value.`);
    return [
      [
        name,
        double?.replace(/\\(["\\n])/g, (_, escaped: string) => (escaped === 'n' ? '\n' : escaped)) ?? single ?? plain,
      ],
    ];
  });
  return Object.fromEntries(pairs) as Record<string, string>;
}

/** What editors add to every configuration, and what has been dealt with before it gets here. */
const EDITOR_FIELD =
  /^(__|(name|type|request|preLaunchTask|postDebugTask|presentation|internalConsoleOptions|serverReadyAction|suppressMultipleSessionWarning|debugServer|osx|windows|child|adapterCommand|pipeTransport)$)/;

/** The members that Lode reads of a field that is an object, or a list of them. */
const MEMBERS: Readonly<Record<string, readonly string[]>> = {
  cargo: ['args', 'filter', 'cwd', 'env'],
  'cargo.filter': ['name', 'kind'],
  setupCommands: ['text', 'ignoreFailures', 'description'],
};

function unreadMembers(name: string, value: unknown): string[] {
  if (!Object.hasOwn(MEMBERS, name)) return [];
  return [value]
    .flat()
    .filter(isFields)
    .flatMap((object) => Object.entries(object))
    .flatMap(([key, inner]) =>
      MEMBERS[name].includes(key) ? unreadMembers(`${name}.${key}`, inner) : `${name}.${key}`,
    );
}

/** Templates are full of `"args": []` and the like, which ask for nothing. */
function asksForSomething(value: unknown): boolean {
  return typeof value === 'object' && value ? Object.keys(value).length > 0 : Boolean(value) && value !== CONSOLES[0];
}

export function readConfiguration(given: Readonly<Fields>, warn: (message: string) => void): Configuration {
  const own = translateForeignFields(given, warn);
  const fields = withDefaults(own);
  const unread = new Set(Object.keys(fields).filter((name) => !EDITOR_FIELD.test(name)));
  const field = <T>(name: string, accepts: (value: unknown) => value is T, wanted: string): T | undefined => {
    const value = fields[name] ?? undefined;
    unread.delete(name);
    for (const member of unreadMembers(name, value)) unread.add(member);
    if (value !== undefined && !accepts(value))
      throw new LodeError(`The configuration's "${name}" must be ${wanted}, not ${JSON.stringify(value)}.`);
    return value;
  };
  const text = (name: string): string | undefined => field(name, isString, 'a string') || undefined;
  const list = (name: string): string[] => field(name, isStringList, 'a list of strings') ?? [];
  const flag = (name: string, fallback: boolean): boolean => field(name, isBoolean, 'true or false') ?? fallback;

  // The editor's workspace need not exist on the adapter's machine.
  const cwd = resolve(text('cwd') ?? [text('workspaceFolder') ?? '.'].find(existsSync) ?? '.');
  const path = (name: string): string | undefined => text(name) && resolve(cwd, text(name)!);
  const paths = (name: string): string[] => list(name).map((each) => resolve(cwd, each));
  const [pid, envFile] = [field('pid', isPid, 'a process id'), path('envFile')];
  const env = field(
    'env',
    isMapOf((value): value is string | null => value === null || isString(value)),
    'an object of strings',
  );
  const configuration: Configuration = {
    // A bare name may be on PATH.
    program: text('program')?.includes('/') || isFile(path('program') ?? '') ? path('program') : text('program'),
    cargo: field('cargo', isCargo, 'an object whose "args" is a list of strings, and whose other members hold strings'),
    args: list('args'),
    cwd,
    hasCwd: text('cwd') !== undefined,
    env: { ...(envFile ? readEnvFile(envFile) : {}), ...env },
    stdin: path('stdin'),
    stdout: path('stdout'),
    stderr: path('stderr'),
    console: field('console', isConsole, `one of ${CONSOLES.join(', ')}`) ?? 'internalConsole',
    noDebug: flag('noDebug', false),
    stopOnEntry: flag('stopOnEntry', false),
    followChildren: flag('followChildren', false),
    foldRecursion: flag('foldRecursion', false),
    pid: pid === undefined || pid === PICKED_LATER ? pid : Number(pid),
    waitFor: flag('waitFor', false),
    core: path('core'),
    remote: text('remote'),
    server: list('server'),
    svdFile: path('svdFile'),
    workspaceFolder: path('workspaceFolder') ?? (text('cwd') && cwd),
    sourceMap: field('sourceMap', isMapOf(isString), 'an object of strings') ?? {},
    sysroot: path('sysroot'),
    debugFileDirectories: paths('debugFileDirectories'),
    justMyCode: flag('justMyCode', true),
    skip: list('skip'),
    setupCommands: (field('setupCommands', isCommandList, 'a list of commands, or of objects with "text"') ?? []).map(
      (each) => (isString(each) ? { text: each } : each),
    ),
    initCommands: list('initCommands'),
    scripts: paths('scripts'),
    visualizerFiles: isString(fields.visualizerFile) ? [path('visualizerFile') ?? []].flat() : paths('visualizerFile'),
    warnOfUnused(names, reason) {
      const unused = names.filter((name) => asksForSomething(own[name]));
      if (unused.length > 0)
        warn(`these fields of the configuration are ignored, since ${reason}: ${unused.join(', ')}.`);
    },
  };
  if (unread.size > 0) warn(`these fields of the configuration are ignored: ${[...unread].join(', ')}.`);
  return configuration;
}
