import { basename } from 'node:path';
import type { Debugger } from '../api/debugger.ts';
import { viewOf } from '../display/printers/choice.ts';
import { layers } from '../expressions/access.ts';
import { macroNames } from '../expressions/c/macros/expansion.ts';
import type { Scope } from '../expressions/scope.ts';
import { localNames, memberNames, methodNames, namesInside, symbolNames } from '../expressions/visible-names.ts';
import { attempt } from '../support/errors.ts';
import { entriesOf } from '../support/files.ts';
import type { Command, CommandContext } from './command.ts';
import { optionsOf } from './locations.ts';
import { resolveCommand } from './lookup.ts';

/** Each candidate replaces the line from `start` on. */
export interface Completions {
  readonly start: number;
  readonly candidates: readonly string[];
}

const MAX_CANDIDATES = 200;

/** `word` matches the end of the line that is being completed. */
function completing(line: string, word: RegExp, namesFor: (typed: string) => Iterable<string>): Completions {
  const typed = word.exec(line)![0];
  const candidates = [...new Set(namesFor(typed))].filter((name) => name.startsWith(typed));
  return { start: line.length - typed.length, candidates: candidates.sort().slice(0, MAX_CANDIDATES) };
}

/** The last part of a name is what a mangled symbol has in one piece. */
function globalNames(scope: Scope, typed: string, kinds: readonly string[]): string[] {
  const fragment = typed.split('::').findLast((part) => part !== '');
  return fragment ? symbolNames(scope.program.space, fragment, kinds) : [];
}

const OBJECT_BEFORE_MEMBER = /((?:[\w$]|::|\.|->|\[[^\]]*\]|\([^()]*\))+)(?:\.|->)\w*$/;

/** Lode answers these from what a printer knows, so each is offered where it works, whether or not the type declares it. */
const PRINTER_METHODS = [
  'size',
  'empty',
  'front',
  'back',
  'len',
  'is_empty',
  'first',
  'last',
  'is_some',
  'is_none',
  'is_ok',
  'is_err',
  'unwrap',
];

function namesAfterDot(object: string, typed: string, dbg: Debugger, scope: Scope): string[] {
  const values = [...layers(dbg.evaluate(object, scope, 'read'))];
  const views = values.flatMap((value) => attempt(() => viewOf(value)) ?? []);
  const names = [
    ...values.flatMap(({ type }) => [...memberNames(type), ...methodNames(type)]),
    ...views.flatMap(({ contents }) => (contents?.kind === 'fields' ? contents.fields.map(({ label }) => label) : [])),
    ...PRINTER_METHODS.filter(
      (name) =>
        views.length > 0 && name.startsWith(typed) && attempt(() => dbg.evaluate(`${object}.${name}()`, scope, 'read')),
    ),
  ];
  // A library's own workings begin with an underscore.
  return names.filter((name) => /^\w+$/.test(name) && (views.length === 0 || typed !== '' || !name.startsWith('_')));
}

function scopedNames(typed: string, scope: Scope): string[] {
  const [, outer] = /^(.+)::\w*$/.exec(typed) ?? [];
  return outer ? namesInside(outer, scope).map((name) => `${outer}::${name}`) : [];
}

export function completeExpression(line: string, dbg: Debugger, scope: Scope): Completions {
  const object = OBJECT_BEFORE_MEMBER.exec(line)?.[1];
  if (object) return completing(line, /\w*$/, (typed) => attempt(() => namesAfterDot(object, typed, dbg, scope)) ?? []);
  return completing(line, /[\w$:]*$/, (typed) =>
    typed.startsWith('$')
      ? scope.program.space.arch.registers.map(({ name }) => `$${name}`)
      : [
          ...localNames(scope),
          ...macroNames(typed, scope),
          ...scopedNames(typed, scope),
          ...globalNames(scope, typed, ['function', 'object', 'thread-local']),
        ],
  );
}

function locationNames(typed: string, { dbg }: CommandContext): string[] {
  // The units' own names are at hand without reading a line table; headers are not.
  const units = dbg.space.modules
    .filter((module) => !module.isSystemLibrary)
    .flatMap(({ binary }) => binary.debugInfo?.compileUnits() ?? []);
  const files = typed.includes(':')
    ? []
    : units.map((unit) => basename(attempt(() => unit.root.name) ?? '')).filter((name) => name.includes('.'));
  return [...files, ...globalNames(dbg.scope(), typed, ['function'])];
}

function fileNames(typed: string): string[] {
  const folder = typed.replace(/[^/]*$/, '');
  return entriesOf(folder || '.').map((entry) => folder + entry.name + (entry.isDirectory() ? '/' : ''));
}

const commandNames = (line: string, commands: readonly Command[]): Completions =>
  completing(line, /[\w-]*$/, () => commands.map(({ name }) => name));

export function complete(line: string, context: CommandContext): Completions {
  const { commands, dbg } = context;
  const topic = /^\s*h(?:elp)?\s+(.*)$/s.exec(line)?.[1];
  const text = (topic ?? line).trimStart();
  if (/^[\w-]*$/.test(text)) return commandNames(line, commands);
  const { command, args } = resolveCommand(commands, text.replace(/[\w-]*$/, ''));
  const subcommands = commandNames(line, args === '' ? (command.subcommands ?? []) : []);
  if (subcommands.candidates.length > 0 || topic !== undefined) return subcommands;

  const { completes, usage = '' } = command;
  if (/\s-[\w-]*$/.test(line) && !/(^|\s)(--|if)\s/.test(args) && (args === '' || args.startsWith('-')))
    return completing(line, /[\w-]*$/, () => optionsOf(command).map(({ name }) => `-${name}`));
  if (completes === 'expression' || (completes === 'location' && /\sif\s/.test(line)))
    return completeExpression(line, dbg, dbg.scope());
  if (completes === 'location') return completing(line, /[\w:.~-]*$/, (typed) => locationNames(typed, context));
  if (completes === 'file') return completing(line, /\S*$/, fileNames);
  // A setting's usage lists its choices, as in `on|off`.
  return completing(
    line,
    /[^\s,]*$/,
    () => completes?.(context) ?? (/^[a-z]+(\|[a-z]+)+$/.test(usage) ? usage.split('|') : []),
  );
}
