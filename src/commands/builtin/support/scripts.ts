import type * as Modules from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { describeThrown } from '../../../api/public/extensions.ts';
import type * as Public from '../../../api/public/types.ts';
import { lazy } from '../../../support/cache.ts';
import { Interrupted, LodeError } from '../../../support/errors.ts';
import { isFile } from '../../../support/files.ts';
import { builtFile, requireLater } from '../../../support/installation.ts';
import { awaitScriptCode, interruptHandled } from '../../../support/interruption/interruption.ts';
import type { Command, CommandContext } from '../../command.ts';

/** Makes `lode-debugger` mean this very Lode, from any folder. */
const providePackage = lazy(() => {
  const url = pathToFileURL(builtFile('index.js')).href;
  const hook = `export const resolve = (name, context, next) => next(name === 'lode-debugger' ? ${JSON.stringify(url)} : name, context);`;
  (requireLater('node:module') as typeof Modules).register(`data:text/javascript,${encodeURIComponent(hook)}`);
});

let importCount = 0;

/** Each import reads the file afresh, so that an edited script can be sourced again. */
export function importScript(path: string): Promise<{ readonly default?: unknown }> {
  if (!isFile(path)) throw new LodeError(`cannot read ${path}: no such file or directory.`);
  providePackage();
  const load = requireLater(builtFile('import.cjs')) as (url: string) => ReturnType<typeof importScript>;
  return load(`${pathToFileURL(resolve(path)).href}${importCount++ > 0 ? `?${importCount}` : ''}`);
}

export function isScript(path: string): boolean {
  return /\.[cm]?js$/.test(path);
}

/** A script's default export is given the session. */
export async function loadScript(path: string, dbg: Public.Debugger): Promise<void> {
  try {
    const { default: setUp } = await awaitScriptCode(() => importScript(path));
    if (typeof setUp !== 'function')
      throw new Error('its default export must be a function, which Lode calls with the debugger');
    await awaitScriptCode(() => (setUp as (dbg: Public.Debugger) => unknown)(dbg));
  } catch (error) {
    if (error instanceof Interrupted) throw error;
    const line =
      error instanceof Error
        ? new RegExp(`${pathToFileURL(resolve(path)).href.replace(/\W/g, '\\$&')}[^:]*:(\\d+)`).exec(
            error.stack ?? '',
          )?.[1]
        : undefined;
    throw new LodeError(`${path}${line ? `:${line}` : ''}: ${describeThrown(error)}`);
  }
}

type Compile = new (...source: string[]) => (scope: object) => Promise<unknown>;
const AsyncFunction = (async () => {}).constructor as Compile;

/** A declaration becomes an assignment to a global, so that the next line can use it. */
function compile(code: string): (scope: object) => Promise<unknown> {
  const expression = code.replace(/^(const|let|var)\s+/, '').replace(/;\s*$/, '');
  try {
    return new AsyncFunction(
      'scope',
      `with (scope) return ${expression === code.replace(/;\s*$/, '') ? '' : 'void '}(${expression}\n)`,
    );
  } catch {
    return new AsyncFunction('scope', `with (scope) { ${code}\n}`);
  }
}

async function runJavaScript(code: string, { api, print }: CommandContext): Promise<void> {
  const show = (item: unknown): string => (typeof item === 'string' ? item : inspect(item));
  const log = (...items: unknown[]): void => print(items.map(show).join(' '));
  const scope = {
    dbg: api,
    console: { log, info: log, warn: log, error: log },
    get thread() {
      return api.thread;
    },
    get frame() {
      return api.frame;
    },
  };
  try {
    const compiled = compile(code);
    const result = await awaitScriptCode(() => compiled(scope));
    if (result !== undefined) print(inspect(result));
  } catch (error) {
    if (error instanceof Interrupted) throw error;
    throw new LodeError(error instanceof LodeError ? error.message : String(error));
  }
}

export const jsCommand: Command = {
  name: 'js',
  usage: '[EXPRESSION]',
  summary: 'Run JavaScript, with await, dbg, thread and frame. Alone, read lines of it up to `end`.',
  opensBlock: (args) => args === '',
  holdsText: true,
  needsTypedText: true,
  async run(args, context) {
    if (args !== '') return runJavaScript(args, context);
    if (!context.isInteractive)
      return runJavaScript((await context.readBlock()).map(({ text }) => text).join('\n'), context);
    for (
      let line = await context.readLine('js> ');
      line !== undefined && !/^(end|\.exit)$/.test(line.trim());
      line = await context.readLine('js> ')
    )
      if (line.trim() !== '')
        await runJavaScript(line.trim(), context)
          .catch((error: unknown) => context.warn(describeThrown(error)))
          .then(interruptHandled);
  },
};
