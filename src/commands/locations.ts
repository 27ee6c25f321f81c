import type { Debugger } from '../api/debugger.ts';
import type { BreakpointSpec } from '../control/breakpoints/breakpoint.ts';
import type { SourceFile } from '../dwarf/line-header.ts';
import { decay } from '../expressions/conversions.ts';
import { LodeError } from '../support/errors.ts';
import { declaredPosition } from '../symbols/code/blocks.ts';
import type { CodeLocation } from '../symbols/code/code-locations.ts';
import type { Module } from '../symbols/module.ts';
import type { Command, CommandContext } from './command.ts';
import { type CommandOption, type Options, parseOptions, unquote } from './options.ts';

export interface SourcePlace {
  readonly file: SourceFile;
  readonly line: number;
  readonly module: Module | undefined;
}

export function sourcePlaceOf({ place, module }: CodeLocation): SourcePlace | undefined {
  return place?.position && { file: place.position.file, line: place.position.line, module };
}

/** What a bare line number refers to: the last listing, the selected frame, or else `main`. */
export function defaultSource({ dbg, state }: CommandContext): SourcePlace {
  if (state.listing) return { ...state.listing, line: state.listing.first };
  const main = (): CodeLocation | undefined => dbg.locate({ kind: 'function', name: 'main' }).locations.at(0);
  const isInFrame = dbg.stoppedThread && dbg.frame.position;
  const location = isInFrame ? dbg.frame : main();
  const place = location && sourcePlaceOf(location);
  if (!place) throw new LodeError('There is no current source file. Name one, as in FILE:LINE.');
  const entry = isInFrame ? undefined : location.place?.block?.frame.entry;
  return { ...place, ...(entry && declaredPosition(entry)) };
}

/** An address in a module is kept relative to it, so that the breakpoint survives a new run. */
export function addressSpec(dbg: Debugger, address: bigint): BreakpointSpec {
  const module = dbg.space.moduleAt(address);
  return module
    ? { kind: 'address', address: module.linkAddress(address), binary: module.binary.path }
    : { kind: 'address', address };
}

const LOCATION_OPTIONS: readonly CommandOption[] = [
  { name: 'source', value: 'FILE', isPhrase: true, summary: 'The source file of the function or the line.' },
  { name: 'function', aliases: ['f'], value: 'NAME', isPhrase: true, summary: 'A function.' },
  { name: 'label', value: 'NAME', summary: 'A label of the function.' },
  { name: 'line', aliases: ['l'], value: 'LINE', summary: 'A line, or +N or -N from the current one.' },
  { name: 'qualified', summary: "The function's name is whole: it is in no further namespace or class." },
];

/** For help and completion. A location's own options are parsed with it, wherever it stands. */
export function optionsOf({ options = [], completes }: Command): readonly CommandOption[] {
  return completes === 'location' ? [...options, ...LOCATION_OPTIONS] : options;
}

/** As in gdb, an offset counts from the selected frame's line, wherever a listing has gone. */
function lineSpec(text: string, context: CommandContext): BreakpointSpec {
  const isOffset = !/^\d/.test(text);
  const here = isOffset && context.dbg.stoppedThread ? sourcePlaceOf(context.dbg.frame) : undefined;
  const { file, line } = here ?? defaultSource(context);
  return { kind: 'line', file: file.path, line: isOffset ? Math.max(line + Number(text), 1) : Number(text) };
}

function explicitLocation(options: Options, context: CommandContext): BreakpointSpec {
  const [file, name, label, line] = ['source', 'function', 'label', 'line'].map((option) => options.get(option));
  if (label !== undefined) {
    const owner = name ?? (context.dbg.stoppedThread && context.dbg.frame.name);
    if (!owner || line !== undefined) throw new LodeError('-label needs a function or a frame, and no -line.');
    return { kind: 'function', name: owner, file, label };
  }
  if (line === undefined) {
    if (name === undefined) throw new LodeError('-source needs -function or -line.');
    return { kind: 'function', name, file };
  }
  if (!(file === undefined && name === undefined ? /^[+-]?\d+$/ : /^\d+$/).test(line))
    throw new LodeError(`"${line}" is not a line number.`);
  if (name === undefined)
    return file === undefined ? lineSpec(line, context) : { kind: 'line', file, line: Number(line) };
  // The function only says which file the line is in.
  const place = sourcePlaceOf(resolveSpec({ kind: 'function', name, file }, context)[0]);
  if (!place) throw new LodeError(`There is no source for ${name}: its code has no line numbers.`);
  return { kind: 'line', file: place.file.path, line: Number(line) };
}

/** Reads gdb's location forms: FUNCTION, FILE:LINE, FILE:FUNCTION, FUNCTION:LABEL, LINE, +N, -N, *ADDRESS and the explicit ones. */
export function parseLocation(typed: string, context: CommandContext): BreakpointSpec {
  const { options, rest } = parseOptions(typed.trim(), LOCATION_OPTIONS, 'A location');
  const isExplicit = [...options.keys()].some((name) => name !== 'qualified');
  if (isExplicit && rest !== '') throw new LodeError(`Junk at the end of the location: "${rest}".`);
  const spec = isExplicit ? explicitLocation(options, context) : plainLocation(rest, context);
  if (spec.kind !== 'function') return spec;
  checkFunctionName(spec.name);
  return options.has('qualified') ? { ...spec, name: spec.name.replace(/^(::)?/, '::') } : spec;
}

/** Words that no function's name has would otherwise wait for a library for ever. */
function checkFunctionName(name: string): void {
  const outside = name.replace(/[<({[].*[>)}\]]|\boperator\b.*/s, '').replace(/\s(const|volatile|&&?)(?=\s|$)/g, '');
  const junk = /^[+-].*|^\d+\W.*|(?<=\S\s+)\S.*/s.exec(outside.trim())?.[0];
  // The demangler begins a template function's name with its result type.
  if (junk && !/^[^(]*[<(]|\bfor\b|thunk to/.test(name)) throw new LodeError(`Junk in the location: "${junk}".`);
}

function plainLocation(text: string, context: CommandContext): BreakpointSpec {
  const { dbg } = context;
  if (text === '') return addressSpec(dbg, dbg.frame.pc);
  if (text.startsWith('*')) return addressSpec(dbg, decay(dbg.evaluate(text.slice(1))).integer());
  if (/^[+-]?\d+$/.test(text)) return lineSpec(text, context);
  if (/^\$\w+$/.test(text)) return lineSpec(String(dbg.evaluate(text).integer()), context);
  const whole = /^(['"])[^'"]*\1$/.test(text) ? unquote(text) : text;
  const [, file, rest] = /^(.*[^:]):(?!:)(.+)$/s.exec(whole.replace(/\[abi:\w+\]/g, '')) ?? [];
  if (!file) return { kind: 'function', name: whole };
  if (/^\s*\d+$/.test(rest)) return { kind: 'line', file: unquote(file), line: Number(rest) };
  const spec: BreakpointSpec = { kind: 'function', name: unquote(rest), file: unquote(file) };
  // FUNCTION:LABEL has the shape of FILE:FUNCTION.
  const [, source, owner] = /^(?:(.*\.\w+):)?([\w:]+)$/.exec(file) ?? [];
  const isFound = (wanted: BreakpointSpec): boolean => dbg.locate(wanted).locations.length > 0;
  const isLabel = owner && (source || (!isFound(spec) && isFound({ kind: 'function', name: owner })));
  return isLabel ? { kind: 'function', name: owner, file: source, label: rest.trim() } : spec;
}

function resolveSpec(spec: BreakpointSpec, { dbg }: CommandContext): readonly CodeLocation[] {
  const { locations, problem } = dbg.locate(spec);
  if (locations.length === 0) throw new LodeError(`${problem?.message}.`);
  return locations;
}

/** The code that a location means now. Unlike a breakpoint, it cannot wait for a library. */
export function resolveLocation(text: string, context: CommandContext): readonly CodeLocation[] {
  return resolveSpec(parseLocation(text, context), context);
}
