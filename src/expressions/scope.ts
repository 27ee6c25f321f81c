import { pointedType } from '../display/printers/layout.ts';
import { At, Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { NameKind } from '../dwarf/skim.ts';
import type { Language } from '../dwarf/unit.ts';
import { cached } from '../support/cache.ts';
import { attempt, LodeError } from '../support/errors.ts';
import type { Definition } from '../symbols/address-space.ts';
import type { Block } from '../symbols/code/blocks.ts';
import { type CodeLocation, functionSymbols } from '../symbols/code/code-locations.ts';
import { type Local, localsOf, unitVariables, visibleBlocks } from '../symbols/code/locals.ts';
import type { Module } from '../symbols/module.ts';
import { NamePattern, qualifiedName, splitName } from '../symbols/names/qualified-names.ts';
import type { Type } from '../symbols/types/types.ts';
import type { Frame } from '../unwind/frame.ts';
import { builtinType, integerType } from '../values/builtin-types.ts';
import { findMember } from '../values/members.ts';
import type { ProgramState } from '../values/program-state.ts';
import { CODE, registerValue } from '../values/registers.ts';
import { failingStorage } from '../values/storage.ts';
import { threadLocalAddress } from '../values/thread-local.ts';
import { Value } from '../values/value.ts';
import { VariableReader } from '../values/variables.ts';
import { type Callable, functionsNamed } from './callables.ts';

export interface NamedValue {
  readonly name: string;
  readonly value: Value;
}

const TAGS_BY_KEYWORD: Readonly<Record<string, readonly Tag[] | undefined>> = {
  struct: [Tag.StructureType, Tag.ClassType],
  class: [Tag.StructureType, Tag.ClassType],
  union: [Tag.UnionType],
  enum: [Tag.EnumerationType],
};

/** What each name outside a function meant in each block. A condition asks again at every hit. */
const outerNames = new WeakMap<Block, Map<string, Definition | undefined>>();

/** The user's own code comes first, so that no name inside a system library hides one of its names. */
type Reach = 'own' | 'all';

/** What names mean at one place of the program: in a frame, at a breakpoint's location, or outside any function. */
export class Scope {
  constructor(
    readonly program: ProgramState,
    readonly frame: Frame | undefined,
    private readonly location: CodeLocation | undefined = frame,
  ) {}

  private get block(): Block | undefined {
    return this.location?.place?.block;
  }

  get language(): Language {
    return this.block?.frame.entry.lineage().at(-1)?.unit.language ?? 'c++';
  }

  private read(module: Module, entry: Entry): Value {
    return new VariableReader(this.program, module, this.frame).read(entry);
  }

  private readLocals(locals: readonly Local[]): NamedValue[] {
    return locals.map(({ name, entry }) => ({ name, value: this.read(this.location!.module!, entry) }));
  }

  get hasDebugInfo(): boolean {
    return this.block !== undefined;
  }

  parameters(): NamedValue[] {
    return this.block ? this.readLocals(localsOf(this.block.frame).filter(({ isParameter }) => isParameter)) : [];
  }

  /** Innermost block first, so a name that comes twice is hidden the second time. */
  locals(): NamedValue[] {
    return this.readLocals(
      visibleBlocks(this.block)
        .flatMap(localsOf)
        .filter(({ isParameter }) => !isParameter),
    );
  }

  /** The variables that the frame's unit defines outside its functions. */
  statics(): NamedValue[] {
    const unit = this.block?.function.entry.unit;
    return (unit ? unitVariables(unit) : [])
      .filter((entry) => !/^(std|__gnu_cxx|core|alloc)::|^</.test(qualifiedName(entry)))
      .map((entry) => ({ name: qualifiedName(entry), value: this.read(this.location!.module!, entry) }));
  }

  private local(name: string): Value | undefined {
    for (const block of visibleBlocks(this.block)) {
      const { ignoresCase } = block.entry.unit;
      const local = localsOf(block).findLast(
        (candidate) => candidate.name === name || (ignoresCase && candidate.name.toLowerCase() === name.toLowerCase()),
      );
      if (local) return this.read(this.location!.module!, local.entry);
    }
    return undefined;
  }

  /** Whether a name is a local variable here, which hides any type of that name. */
  hasLocal(name: string): boolean {
    return visibleBlocks(this.block).some((block) => localsOf(block).some((local) => local.name === name));
  }

  lookUp(name: string): Value | undefined {
    const outer = (reach: Reach): Value | undefined => this.global(name, reach) ?? this.function(name, reach);
    return this.local(name) ?? this.memberOfThis(name) ?? outer('own') ?? outer('all') ?? this.symbol(name);
  }

  private modules(reach: Reach): Module[] {
    const here = this.location?.module;
    return this.program.space
      .searchOrder(here)
      .filter((module) => reach === 'all' || module === here || !module.isSystemLibrary);
  }

  /** The objects whose members need no prefix here: in a lambda, its closure and the object that it captured. */
  implicitObjects(): Value[] {
    const self = this.language === 'c++' ? (this.local('this') ?? this.local('__closure')) : undefined;
    if (self?.bare.kind !== 'pointer') return [];
    const follow = (pointer: Value): Value =>
      attempt(
        () => pointer.dereference(),
        (error) => new Value(this.program, pointedType(pointer.type), failingStorage(error)),
      );
    const object = follow(self);
    const captured = findMember(object, 'this') ?? findMember(object, '__this');
    return captured?.bare.kind === 'pointer' ? [object, follow(captured)] : [object];
  }

  private memberOfThis(name: string): Value | undefined {
    return this.implicitObjects()
      .map((object) => findMember(object, name))
      .find(Boolean);
  }

  private global(name: string, reach: Reach): Value | undefined {
    const found = this.definition(NameKind.Data, name, reach) ?? this.localEnumerator(name);
    if (found?.entry.tag !== Tag.Enumerator) return found && this.copiedVariable(found, name);
    const type = this.program.space.types.read(found.entry.parent!);
    return Value.ofInteger(this.program, type, found.entry.constant(At.ConstValue) ?? 0n);
  }

  /** A program that uses a library's variable directly has its own copy, and the library's original is dead. */
  private copiedVariable({ module, entry }: Definition, name: string): Value {
    const value = this.read(module, entry);
    const { program } = this.program.space;
    if (!program || module === program || !entry.holderOf(At.External)) return value;
    const copy = program.binary
      .ownSymbols()
      .named(entry.linkageName ?? name)
      .find(({ kind, isLocal }) => kind === 'object' && !isLocal);
    return copy ? Value.at(this.program, value.type, program.relocate(copy.address)) : value;
  }

  private localEnumerator(name: string): Definition | undefined {
    const scopes = visibleBlocks(this.block).flatMap((block) => block.entry.lineage());
    const enums = scopes.flatMap((scope) => scope.children()).filter(({ tag }) => tag === Tag.EnumerationType);
    const entry = enums.flatMap((type) => type.children()).find((enumerator) => enumerator.name === name);
    return entry && { module: this.location!.module!, entry };
  }

  /** The definition that the source would mean here: from the current unit if it has one, and else the nearest module. */
  private definition(kind: NameKind, name: string, reach: Reach, tags?: readonly Tag[]): Definition | undefined {
    const search = (): Definition | undefined => {
      const pattern = new NamePattern(name);
      const accepts = (entry: Entry): boolean =>
        (!tags || tags.includes(entry.tag)) && pattern.matches(qualifiedName(entry), entry.unit.ignoresCase);
      const module = this.location?.module;
      const units = new Set(this.block?.frame.entry.lineage().map((entry) => entry.unit));
      const near = [...units]
        .flatMap((unit) => module?.binary.debugInfo?.names.findIn(unit, kind, pattern.baseName) ?? [])
        .filter(accepts);
      const nearest = this.choose(
        near.map((entry) => ({ module: module!, entry })),
        name,
        true,
      );
      if (nearest) return nearest;
      for (const found of this.program.space.definitions(kind, pattern, this.modules(reach))) {
        const chosen = this.choose(
          found.filter(({ entry }) => accepts(entry)),
          name,
          false,
        );
        if (chosen) return chosen;
      }
      return undefined;
    };
    if (!this.block) return search();
    const known = cached(outerNames, this.block, () => new Map<string, Definition | undefined>());
    const key = `${kind} ${reach} ${tags?.join()} ${name}`;
    const result = known.get(key) ?? search();
    known.set(key, result);
    return result;
  }

  /** Applies the language's scope rules. Failing those, a name that fits only one thing may leave its scopes out. */
  private choose(found: readonly Definition[], name: string, needsLocation: boolean): Definition | undefined {
    const isLocated = ({ entry }: Definition): boolean =>
      entry.tag !== Tag.Variable || entry.has(At.Location) || entry.has(At.ConstValue);
    const candidates = found.filter((each) => isLocated(each) || !needsLocation);
    const enclosing = this.block ? splitName(qualifiedName(this.block.frame.entry)).components.slice(0, -1) : [];
    for (let depth = name.startsWith('::') ? 0 : enclosing.length; depth >= 0; depth--) {
      const pattern = new NamePattern(['', ...enclosing.slice(0, depth), name.replace(/^::/, '')].join('::'));
      const visible = candidates.filter(({ entry }) => pattern.matches(qualifiedName(entry), entry.unit.ignoresCase));
      const located = visible.filter(isLocated);
      const best = located.find(({ entry }) => entry.holderOf(At.External)) ?? located.at(0) ?? visible.at(0);
      if (best) return best;
    }
    const names = [...new Set(candidates.map(({ entry }) => qualifiedName(entry)))];
    if (needsLocation || names.length <= 1)
      return needsLocation ? undefined : (candidates.find(isLocated) ?? candidates.at(0));
    if (candidates[0].entry.tag !== Tag.Variable) return undefined;
    throw new LodeError(`"${name}" is ambiguous here: it could be ${names.slice(0, 4).join(', ')}.`);
  }

  functions(name: string, reach: Reach = 'all'): Callable[] {
    return functionsNamed(this.program.space, name, this.modules(reach), this.block?.entry.unit);
  }

  private function(name: string, reach: Reach): Value | undefined {
    const found = this.functions(name, reach).at(0);
    return found && Value.at(this.program, found.type ?? CODE, found.address());
  }

  /** A name that only the symbol table knows has an address, and no type to read it by. */
  private symbol(name: string): Value | undefined {
    for (const module of this.program.space.modules) {
      const { symbols } = module.binary;
      const symbol = symbols.named(name).at(0) ?? functionSymbols(symbols, new NamePattern(name)).at(0);
      if (!symbol) continue;
      if (symbol.kind === 'thread-local' && !this.frame)
        throw new LodeError(`"${name}" is thread-local, and there is no thread.`);
      const address =
        symbol.kind === 'thread-local'
          ? threadLocalAddress(this.frame!.machine.thread, module, symbol.address)
          : module.relocate(symbol.address);
      const isData = symbol.kind === 'object' || symbol.kind === 'thread-local';
      const unknown: Type =
        name === 'errno'
          ? integerType(this.program.space.arch, 'int')
          : { kind: 'opaque', name: '<data variable, no debug info>', size: symbol.size };
      return Value.at(this.program, isData ? unknown : CODE, address);
    }
    return undefined;
  }

  /** `keyword` is the `struct`, `union`, `class` or `enum` before the name, if any. */
  lookUpType(name: string, keyword?: string): Type | undefined {
    const { space } = this.program;
    const builtin = keyword ? undefined : builtinType(space.arch, name);
    if (builtin && (this.language === 'rust' || !/^[iuf](\d|size)/.test(name))) return builtin;
    const found = this.definition(
      NameKind.Type,
      name,
      'all',
      keyword ? TAGS_BY_KEYWORD[keyword] : this.language === 'c' ? [Tag.Typedef, Tag.BaseType] : undefined,
    );
    return found ? space.types.read(found.entry) : builtin;
  }

  /** Whether a name means a variable, without the search for functions and symbols that a miss would cost. */
  hasVariable(name: string): boolean {
    return (
      this.hasLocal(name) ||
      this.memberOfThis(name) !== undefined ||
      this.definition(NameKind.Data, name, 'own') !== undefined
    );
  }

  register(name: string): Value | undefined {
    return registerValue(this.program, this.frame, name);
  }
}
