import { basename } from 'node:path';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { readTextFile } from '../../support/files.ts';
import { hex } from '../../support/text.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import { declaredPosition } from '../../symbols/code/blocks.ts';
import {
  type CodeLocation,
  functionLocations,
  functionNameAt,
  functionSymbols,
  locationAt,
} from '../../symbols/code/code-locations.ts';
import { labelPosition } from '../../symbols/code/labels.ts';
import { type LineLocations, lineLocations } from '../../symbols/code/line-locations.ts';
import { matchingFunctions } from '../../symbols/code/matching-functions.ts';
import type { SourcePaths } from '../../symbols/files/source-paths.ts';
import type { Module } from '../../symbols/module.ts';
import { NamePattern } from '../../symbols/names/qualified-names.ts';
import type { Binding, BreakpointSpec, CaughtEvent } from './breakpoint.ts';
import { sanitizerHooks } from './sanitizer-hooks.ts';

/** The runtime's functions that every such event passes through. */
const EVENT_FUNCTIONS: Partial<Record<CaughtEvent, readonly string[]>> = {
  throw: ['__cxa_throw', '__cxa_rethrow'],
  catch: ['__cxa_begin_catch'],
  panic: ['rust_panic'],
  sanitizer: [],
};

export function isOnCode(spec: BreakpointSpec): boolean {
  return spec.kind === 'catch' ? spec.event in EVENT_FUNCTIONS : ['function', 'line', 'address'].includes(spec.kind);
}

function unbound(message: string, isFinal = false): Binding {
  return { locations: [], problem: { message, isFinal } };
}

/** Finds the code that a breakpoint means. Each module is searched once for each breakpoint. */
export class Binder {
  private found = new WeakMap<BreakpointSpec, WeakMap<Module, unknown>>();

  constructor(private readonly sources: SourcePaths) {}

  /** For when debug info or source paths have changed. */
  forget(): void {
    this.found = new WeakMap();
  }

  private once<T>(spec: BreakpointSpec, module: Module, search: () => T): T {
    return cached(
      cached(this.found, spec, () => new WeakMap()),
      module,
      search,
    ) as T;
  }

  bind(spec: BreakpointSpec, space: AddressSpace): Binding {
    switch (spec.kind) {
      case 'function':
        return spec.pattern ? this.bindMatching(spec, spec.pattern, space) : this.bindFunction(spec, space);
      case 'line':
        return this.bindLine(spec, space);
      case 'address': {
        if (spec.binary === undefined) return { locations: [locationAt(space.moduleAt(spec.address), spec.address)] };
        const modules = space.modules.filter(({ binary }) => binary.path === spec.binary);
        if (modules.length === 0) return unbound(`${hex(spec.address)} is in ${spec.binary}, which is not loaded`);
        return { locations: modules.map((module) => locationAt(module, module.relocate(spec.address))) };
      }
      case 'catch': {
        const locations = space.modules.flatMap((module) =>
          this.once(spec, module, () =>
            spec.event === 'sanitizer'
              ? sanitizerHooks(module)
              : runtimeEntries(module, EVENT_FUNCTIONS[spec.event] ?? []),
          ),
        );
        return locations.length > 0
          ? { locations }
          : unbound(`no ${spec.event === 'panic' ? 'Rust' : 'C++'} runtime is loaded`);
      }
      default:
        return { locations: [] };
    }
  }

  /** A system library's debug info is opened only if it exports the name or nothing else has it: that keeps starting quick. */
  private bindFunction(spec: BreakpointSpec & { kind: 'function' }, space: AddressSpace): Binding {
    const pattern = new NamePattern(spec.name);
    const isInFile = ({ place, module }: CodeLocation): boolean => {
      const file = place?.block && declaredPosition(place.block.frame.entry)?.file;
      return spec.file === undefined || (file !== undefined && this.sources.matcher(spec.file, module!).accepts(file));
    };
    const search = (module: Module): CodeLocation[] =>
      this.once(spec, module, () => functionLocations(module, pattern).filter(isInFile));
    const isLikely = (module: Module): boolean =>
      !module.isSystemLibrary || functionSymbols(module.binary.ownSymbols(), pattern).length > 0;
    let locations = space.modules.filter(isLikely).flatMap(search);
    if (locations.length === 0) locations = space.modules.flatMap(search);
    if (locations.length > 0) return spec.label ? this.bindLabel(spec.label, spec.name, locations) : { locations };
    return unbound(
      `Function "${spec.name}" not defined${spec.file ? ` in "${spec.file}"` : ''}${lackOfDebugInfo(space)}`,
    );
  }

  /** A label stands for the statement after it. */
  private bindLabel(label: string, owner: string, copies: readonly CodeLocation[]): Binding {
    const originOf = ({ place }: CodeLocation): unknown => place?.block?.frame.entry.lineage().at(-1);
    const functions = [...new Map(copies.map((copy) => [originOf(copy), copy])).values()];
    const locations = functions.flatMap((func) => {
      const [position, module] = [labelPosition(func, label), func.module!];
      const found =
        position &&
        lineLocations(module, this.sources.matcher(position.file.path, module), position.line, position.column);
      return found?.locations.filter((each) => originOf(each) === originOf(func)) ?? [];
    });
    if (locations.length > 0) return { locations };
    const isKnown = functions.some((func) => labelPosition(func, label));
    return unbound(
      isKnown ? `The label "${label}" in ${owner} has no code` : `No label "${label}" defined in function "${owner}"`,
      true,
    );
  }

  private bindMatching(spec: BreakpointSpec, pattern: RegExp, space: AddressSpace): Binding {
    const search = (module: Module): CodeLocation[] =>
      this.once(spec, module, () => matchingFunctions(module, pattern))();
    const locations = space.modules.filter((module) => !module.isSystemLibrary).flatMap(search);
    return locations.length > 0 ? { locations } : unbound(`No function matches ${String(pattern)}`);
  }

  private bindLine(spec: BreakpointSpec & { kind: 'line' }, space: AddressSpace): Binding {
    const search = (module: Module): LineLocations | [] =>
      this.once(spec, module, () =>
        lineLocations(module, this.sources.matcher(spec.file, module), spec.line, spec.column),
      ) ?? [];
    let found = space.modules.filter((module) => !module.isSystemLibrary).flatMap(search);
    if (found.length === 0) found = space.modules.flatMap(search);
    if (found.length === 0)
      return unbound(`No source file named ${spec.file}${lackOfDebugInfo(space) || similarFile(space, spec.file)}`);
    const own = firstOf(found);
    if (own.length > 0) return { locations: own };
    const following = firstOf(found.flatMap(({ nextFunction }) => nextFunction ?? []));
    const [next] = following;
    if (!next) return unbound(`No line ${spec.line} in file "${spec.file}": there is no code on or after it`, true);
    if (this.leadsUpTo(spec.line, next)) return { locations: following };
    const { position, block } = next.place!;
    // A library that is loaded later may use more of a header.
    const isFinal = basename(block!.entry.unit.root.name ?? '') === basename(position!.file.path);
    const reason = `the next is at line ${position!.line}, in another function (${functionNameAt(next)})`;
    return unbound(`Line ${spec.line} of "${spec.file}" has no code: ${reason}`, isFinal);
  }

  /** Whether a line is in no function, and only comments and declarations lie between it and the function at `next`. */
  private leadsUpTo(line: number, { place, module }: CodeLocation): boolean {
    const declared = declaredPosition(place!.block!.frame.entry)!;
    const text = attempt(() => readTextFile(this.sources.local(declared.file, module)));
    const between = text?.split('\n').slice(line - 1, declared.line - 1);
    return between !== undefined && !between.some((each) => each.includes('}'));
  }
}

/** The locations of the lowest line that any module has. */
function firstOf(found: readonly LineLocations[]): CodeLocation[] {
  const line = Math.min(...found.map((each) => each.line));
  return found.filter((each) => each.line === line).flatMap(({ locations }) => locations);
}

/** At the very first instruction, where the arguments are still in their registers. */
function runtimeEntries(module: Module, names: readonly string[]): CodeLocation[] {
  const symbols = module.isSystemLibrary ? module.binary.ownSymbols() : module.binary.symbols;
  const addresses = names
    .flatMap((name) => functionSymbols(symbols, new NamePattern(name)))
    .map(({ address }) => module.relocate(address));
  return [...new Set(addresses)].map((address) => ({ module, address, place: undefined }));
}

function lackOfDebugInfo({ program }: AddressSpace): string {
  return program && !program.binary.debugInfo ? ` (${basename(program.path)} has no debug info; build it with -g)` : '';
}

function similarFile({ program }: AddressSpace, typed: string): string {
  const similar = program?.binary.debugInfo?.sourceFiles().find(({ path }) => basename(path) === basename(typed))?.path;
  return similar
    ? ` (the program was built from ${similar}; map its folder with \`set substitute-path\` or \`sourceMap\`)`
    : '';
}
