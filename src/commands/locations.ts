import type { Debugger } from '../api/debugger.ts';
import type { BreakpointSpec } from '../control/breakpoints/breakpoint.ts';
import type { SourceFile } from '../dwarf/line-header.ts';
import { decay } from '../expressions/conversions.ts';
import { LodeError } from '../support/errors.ts';
import type { CodeLocation } from '../symbols/code/code-locations.ts';
import type { Module } from '../symbols/module.ts';
import type { CommandContext } from './command.ts';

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
  const location = dbg.stoppedThread && dbg.frame.position ? dbg.frame : main();
  const place = location && sourcePlaceOf(location);
  if (!place) throw new LodeError('There is no current source file. Name one, as in FILE:LINE.');
  return place;
}

/** An address in a module is kept relative to it, so that the breakpoint survives a new run. */
export function addressSpec(dbg: Debugger, address: bigint): BreakpointSpec {
  const module = dbg.space.moduleAt(address);
  return module
    ? { kind: 'address', address: module.linkAddress(address), binary: module.binary.path }
    : { kind: 'address', address };
}

function unquote(text: string): string {
  return text.trim().replace(/^(['"])(.*)\1$/s, '$2');
}

/** Reads gdb's location forms: FUNCTION, FILE:LINE, FILE:FUNCTION, LINE, +N, -N and *ADDRESS. */
export function parseLocation(typed: string, context: CommandContext): BreakpointSpec {
  const { dbg } = context;
  const text = typed.trim();
  if (text === '') return addressSpec(dbg, dbg.frame.pc);
  if (text.startsWith('*')) return addressSpec(dbg, decay(dbg.evaluate(text.slice(1))).integer());
  if (/^[+-]?\d+$/.test(text)) {
    const { file, line } = defaultSource(context);
    return { kind: 'line', file: file.path, line: /^\d/.test(text) ? Number(text) : line + Number(text) };
  }
  const whole = /^(['"])[^'"]*\1$/.test(text) ? unquote(text) : text;
  const [, file, rest] = /^(.*[^:]):(?!:)(.+)$/s.exec(whole.replace(/\[abi:\w+\]/g, '')) ?? [];
  if (!file) return { kind: 'function', name: whole };
  return /^\s*\d+$/.test(rest)
    ? { kind: 'line', file: unquote(file), line: Number(rest) }
    : { kind: 'function', name: unquote(rest), file: unquote(file) };
}

/** The code that a location means now. Unlike a breakpoint, it cannot wait for a library. */
export function resolveLocation(text: string, context: CommandContext): readonly CodeLocation[] {
  const { locations, problem } = context.dbg.locate(parseLocation(text, context));
  if (locations.length === 0) throw new LodeError(`${problem?.message}.`);
  return locations;
}
