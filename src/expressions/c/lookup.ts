import { pointedType } from '../../display/printers/layout.ts';
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { NameKind } from '../../dwarf/skim.ts';
import { cached } from '../../support/cache.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { Definition } from '../../symbols/address-space.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import { functionSymbols } from '../../symbols/code/code-locations.ts';
import { visibleBlocks } from '../../symbols/code/locals.ts';
import { NamePattern, qualifiedName, splitName } from '../../symbols/names/qualified-names.ts';
import type { Type } from '../../symbols/types/types.ts';
import { builtinType, integerType } from '../../values/builtin-types.ts';
import { findMember } from '../../values/members.ts';
import { CODE } from '../../values/registers.ts';
import { failingStorage } from '../../values/storage.ts';
import { threadLocalAddress } from '../../values/thread-local.ts';
import { Value } from '../../values/value.ts';
import { type Callable, functionsNamed } from '../callables.ts';
import type { Reach, Scope } from '../scope.ts';

const TAGS_BY_KEYWORD: Readonly<Record<string, readonly Tag[] | undefined>> = {
  struct: [Tag.StructureType, Tag.ClassType],
  class: [Tag.StructureType, Tag.ClassType],
  union: [Tag.UnionType],
  enum: [Tag.EnumerationType],
};

/** What each name outside a function meant in each block. A condition asks again at every hit. */
const outerNames = new WeakMap<object, Map<Block, Map<string, Definition | undefined>>>();

export class Lookup {
  constructor(private readonly scope: Scope) {}

  lookUp(name: string): Value | undefined {
    const outer = (reach: Reach): Value | undefined => this.global(name, reach) ?? this.function(name, reach);
    return this.scope.local(name) ?? this.memberOfThis(name) ?? outer('own') ?? outer('all') ?? this.symbol(name);
  }

  /** The objects whose members need no prefix here: in a lambda, its closure and the object that it captured. */
  implicitObjects(): Value[] {
    if (this.scope.bindings.self) return [this.scope.bindings.self];
    const self =
      this.scope.language.name === 'c++' ? (this.scope.local('this') ?? this.scope.local('__closure')) : undefined;
    if (self?.bare.kind !== 'pointer') return [];
    const follow = (pointer: Value): Value =>
      attempt(
        () => pointer.dereference(),
        (error) => new Value(this.scope.program, pointedType(pointer.type), failingStorage(error)),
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
    const type = this.scope.program.space.types.read(found.entry.parent!);
    return Value.ofInteger(this.scope.program, type, found.entry.constant(At.ConstValue) ?? 0n);
  }

  /** A program that uses a library's variable directly has its own copy, and the library's original is dead. */
  private copiedVariable({ module, entry }: Definition, name: string): Value {
    const value = this.scope.read(module, entry);
    const { program } = this.scope.program.space;
    if (!program || module === program || !entry.holderOf(At.External)) return value;
    const copy = program.binary
      .ownSymbols()
      .named(entry.linkageName ?? name)
      .find(({ kind, isLocal }) => kind === 'object' && !isLocal);
    return copy ? Value.at(this.scope.program, value.type, program.relocate(copy.address)) : value;
  }

  private localEnumerator(name: string): Definition | undefined {
    const scopes = visibleBlocks(this.scope.block).flatMap((block) => block.entry.lineage());
    const enums = scopes.flatMap((scope) => scope.children()).filter(({ tag }) => tag === Tag.EnumerationType);
    const entry = enums.flatMap((type) => type.children()).find((enumerator) => enumerator.name === name);
    return entry && { module: this.scope.location!.module!, entry };
  }

  /** The definition that the source would mean here: from the current unit if it has one, and else the nearest module. */
  private definition(kind: NameKind, name: string, reach: Reach, tags?: readonly Tag[]): Definition | undefined {
    const search = (): Definition | undefined => {
      const pattern = new NamePattern(name);
      const accepts = (entry: Entry): boolean =>
        (!tags || tags.includes(entry.tag)) && pattern.matches(qualifiedName(entry), entry.unit.ignoresCase);
      const module = this.scope.location?.module;
      const units = new Set(this.scope.block?.frame.entry.lineage().map((entry) => entry.unit));
      const near = [...units]
        .flatMap((unit) => module?.binary.debugInfo?.names.findIn(unit, kind, pattern.baseName) ?? [])
        .filter(accepts);
      const nearest = this.choose(
        near.map((entry) => ({ module: module!, entry })),
        name,
        true,
      );
      if (nearest) return nearest;
      for (const found of this.scope.program.space.definitions(kind, pattern, this.scope.modules(reach))) {
        const chosen = this.choose(
          found.filter(({ entry }) => accepts(entry)),
          name,
          false,
        );
        if (chosen) return chosen;
      }
      return undefined;
    };
    if (!this.scope.block) return search();
    // A symbol file can be moved or removed, which makes a new list of modules.
    const byBlock = cached(outerNames, this.scope.program.space.modules, () => new Map());
    const known = cached(byBlock, this.scope.block, () => new Map<string, Definition | undefined>());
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
    const enclosing = this.scope.block
      ? splitName(qualifiedName(this.scope.block.frame.entry)).components.slice(0, -1)
      : [];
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
    return functionsNamed(this.scope.program.space, name, this.scope.modules(reach), this.scope.block?.entry.unit);
  }

  private function(name: string, reach: Reach): Value | undefined {
    const found = this.functions(name, reach).at(0);
    return found && Value.at(this.scope.program, found.type ?? CODE, found.address());
  }

  /** A name that only the symbol table knows has an address, and no type to read it by. */
  private symbol(name: string): Value | undefined {
    for (const module of this.scope.program.space.modules) {
      const { symbols } = module.binary;
      const symbol = symbols.named(name).at(0) ?? functionSymbols(symbols, new NamePattern(name)).at(0);
      if (!symbol) continue;
      if (symbol.kind === 'thread-local' && !this.scope.frame)
        throw new LodeError(`"${name}" is thread-local, and there is no thread.`);
      const address =
        symbol.kind === 'thread-local'
          ? threadLocalAddress(this.scope.frame!.machine.thread, module, symbol.address)
          : module.relocate(symbol.address);
      const isData = symbol.kind === 'object' || symbol.kind === 'thread-local';
      const unknown: Type =
        name === 'errno'
          ? integerType(this.scope.program.space.arch, 'int')
          : { kind: 'opaque', name: '<data variable, no debug info>', size: symbol.size };
      return Value.at(this.scope.program, isData ? unknown : CODE, address);
    }
    return undefined;
  }

  /** `keyword` is the `struct`, `union`, `class` or `enum` before the name, if any. */
  lookUpType(name: string, keyword?: string): Type | undefined {
    const { space } = this.scope.program;
    const builtin = keyword ? undefined : builtinType(space.arch, name);
    if (builtin && !/^[iuf](\d|size)/.test(name)) return builtin;
    const found = this.definition(
      NameKind.Type,
      name,
      'all',
      keyword ? TAGS_BY_KEYWORD[keyword] : this.scope.language.name === 'c' ? [Tag.Typedef, Tag.BaseType] : undefined,
    );
    return found ? space.types.read(found.entry) : builtin;
  }

  /** Whether a name means a variable, without the search for functions and symbols that a miss would cost. */
  hasVariable(name: string): boolean {
    return (
      this.scope.hasLocal(name) ||
      this.memberOfThis(name) !== undefined ||
      this.definition(NameKind.Data, name, 'own') !== undefined
    );
  }
}
