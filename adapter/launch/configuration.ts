import { resolve } from 'node:path';
import { isFile, LodeError, readTextFile, splitLines } from '../../src/api/front-end.ts';
import { translateForeignFields } from './foreign-fields.ts';

export interface CargoBuild {
  readonly args: readonly string[];
  /** Picks one of several executables. */
  readonly filter?: { readonly name?: string; readonly kind?: string };
}

const CONSOLES = ['internalConsole', 'integratedTerminal', 'externalTerminal'] as const;

/** The fields of a launch or attach request, checked. docs/editors.md describes them. */
export interface Configuration {
  readonly program?: string;
  readonly cargo?: CargoBuild;
  readonly args: readonly string[];
  readonly cwd: string;
  readonly env: Readonly<Record<string, string | null>>;
  readonly stdin?: string;
  readonly console: (typeof CONSOLES)[number];
  readonly stopOnEntry: boolean;
  readonly followChildren: boolean;
  readonly foldRecursion: boolean;
  readonly pid?: number;
  readonly core?: string;
  readonly remote?: string;
  readonly workspaceFolder?: string;
  readonly sourceMap: Readonly<Record<string, string>>;
  readonly sysroot?: string;
  readonly debugFileDirectories: readonly string[];
  readonly justMyCode: boolean;
  readonly skip: readonly string[];
  readonly initCommands: readonly string[];
  readonly scripts: readonly string[];
  readonly visualizerFiles: readonly string[];
}

const isString = (value: unknown): value is string => typeof value === 'string';
const isBoolean = (value: unknown): value is boolean => typeof value === 'boolean';
const isStringList = (value: unknown): value is string[] => Array.isArray(value) && value.every(isString);
const isPid = (value: unknown): value is number | string =>
  (typeof value === 'number' || isString(value)) && /^\d+$/.test(String(value));
const isConsole = (value: unknown): value is Configuration['console'] => CONSOLES.some((each) => each === value);
const isCargo = (value: unknown): value is CargoBuild => isStringList((value as CargoBuild).args);

function isMapOf<T>(isValue: (value: unknown) => value is T): (value: unknown) => value is Record<string, T> {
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

/** What editors add to every configuration. */
const EDITOR_FIELD =
  /^(__|(name|type|request|preLaunchTask|postDebugTask|presentation|internalConsoleOptions|serverReadyAction|suppressMultipleSessionWarning|noDebug|debugServer|linux|osx|windows|child)$)/;

export function readConfiguration(
  given: Readonly<Record<string, unknown>>,
  warn: (message: string) => void,
): Configuration {
  const fields = translateForeignFields(given);
  const unread = new Set(Object.keys(fields).filter((name) => !EDITOR_FIELD.test(name)));
  const field = <T>(name: string, accepts: (value: unknown) => value is T, wanted: string): T | undefined => {
    const value = fields[name] ?? undefined;
    unread.delete(name);
    if (value !== undefined && !accepts(value))
      throw new LodeError(`The configuration's "${name}" must be ${wanted}, not ${JSON.stringify(value)}.`);
    return value;
  };
  const text = (name: string): string | undefined => field(name, isString, 'a string') || undefined;
  const list = (name: string): string[] => field(name, isStringList, 'a list of strings') ?? [];
  const flag = (name: string, fallback: boolean): boolean => field(name, isBoolean, 'true or false') ?? fallback;

  const cwd = resolve(text('cwd') ?? text('workspaceFolder') ?? '.');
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
    cargo: field('cargo', isCargo, 'an object whose "args" is a list of strings'),
    args: list('args'),
    cwd,
    env: { ...(envFile ? readEnvFile(envFile) : {}), ...env },
    stdin: path('stdin'),
    console: field('console', isConsole, `one of ${CONSOLES.join(', ')}`) ?? 'internalConsole',
    stopOnEntry: flag('stopOnEntry', false),
    followChildren: flag('followChildren', false),
    foldRecursion: flag('foldRecursion', false),
    pid: pid === undefined ? undefined : Number(pid),
    core: path('core'),
    remote: text('remote'),
    workspaceFolder: path('workspaceFolder') ?? (text('cwd') && cwd),
    sourceMap: field('sourceMap', isMapOf(isString), 'an object of strings') ?? {},
    sysroot: path('sysroot'),
    debugFileDirectories: paths('debugFileDirectories'),
    justMyCode: flag('justMyCode', true),
    skip: list('skip'),
    initCommands: list('initCommands'),
    scripts: paths('scripts'),
    visualizerFiles: isString(fields.visualizerFile) ? [path('visualizerFile') ?? []].flat() : paths('visualizerFile'),
  };
  if (unread.size > 0) warn(`these fields of the configuration are ignored: ${[...unread].join(', ')}.`);
  return configuration;
}
