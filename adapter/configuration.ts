import { resolve } from 'node:path';
import { isFile, LodeError } from '../src/api/front-end.ts';

/** The fields of a launch or attach request, checked. docs/editors.md describes them. */
export interface Configuration {
  readonly program?: string;
  readonly args: readonly string[];
  readonly cwd: string;
  readonly env: Readonly<Record<string, string | null>>;
  readonly stdin?: string;
  readonly stopOnEntry: boolean;
  readonly followChildren: boolean;
  readonly pid?: number;
  readonly core?: string;
  readonly sourceMap: Readonly<Record<string, string>>;
  readonly sysroot?: string;
  readonly debugFileDirectories: readonly string[];
  readonly justMyCode: boolean;
  readonly skip: readonly string[];
  readonly initCommands: readonly string[];
}

const isString = (value: unknown): value is string => typeof value === 'string';
const isBoolean = (value: unknown): value is boolean => typeof value === 'boolean';
const isStringList = (value: unknown): value is string[] => Array.isArray(value) && value.every(isString);
const isPid = (value: unknown): value is number | string =>
  (typeof value === 'number' || isString(value)) && /^\d+$/.test(String(value));

function isMapOf<T>(isValue: (value: unknown) => value is T): (value: unknown) => value is Record<string, T> {
  return (value): value is Record<string, T> =>
    typeof value === 'object' && !Array.isArray(value) && Object.values(value ?? {}).every(isValue);
}

export function readConfiguration(fields: Readonly<Record<string, unknown>>): Configuration {
  const field = <T>(name: string, accepts: (value: unknown) => value is T, wanted: string): T | undefined => {
    const value = fields[name] ?? undefined;
    if (value !== undefined && !accepts(value))
      throw new LodeError(`The configuration's "${name}" must be ${wanted}, not ${JSON.stringify(value)}.`);
    return value;
  };
  const text = (name: string): string | undefined => field(name, isString, 'a string') || undefined;
  const list = (name: string): string[] => field(name, isStringList, 'a list of strings') ?? [];
  const flag = (name: string, fallback: boolean): boolean => field(name, isBoolean, 'true or false') ?? fallback;
  const cwd = resolve(text('cwd') ?? '.');
  const path = (name: string): string | undefined => text(name) && resolve(cwd, text(name)!);
  const pid = field('pid', isPid, 'a process id');
  return {
    // A bare name may be on PATH.
    program: text('program')?.includes('/') || isFile(path('program') ?? '') ? path('program') : text('program'),
    args: list('args'),
    cwd,
    env:
      field(
        'env',
        isMapOf((value): value is string | null => value === null || isString(value)),
        'an object of strings',
      ) ?? {},
    stdin: path('stdin'),
    stopOnEntry: flag('stopOnEntry', false),
    followChildren: flag('followChildren', false),
    pid: pid === undefined ? undefined : Number(pid),
    core: path('core'),
    sourceMap: field('sourceMap', isMapOf(isString), 'an object of strings') ?? {},
    sysroot: path('sysroot'),
    debugFileDirectories: list('debugFileDirectories').map((directory) => resolve(cwd, directory)),
    justMyCode: flag('justMyCode', true),
    skip: list('skip'),
    initCommands: list('initCommands'),
  };
}
