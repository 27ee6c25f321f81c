// The functions that a C or C++ name stands for, and where their code is.
import { readWord } from '../../arch/architecture.ts';
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import type { ElfSymbol } from '../../elf/symbol-table.ts';
import { lazy } from '../../support/cache.ts';
import { LodeError } from '../../support/errors.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import type { Module } from '../../symbols/module.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import { chosenImplementation } from '../../symbols/names/indirect-functions.ts';
import { NamePattern, qualifiedName, splitName } from '../../symbols/names/qualified-names.ts';
import { isSameType } from '../../symbols/types/identity.ts';
import { bare, type FunctionType, type Type, VOID } from '../../symbols/types/types.ts';
import { builtinType, pointerTo } from '../../values/builtin-types.ts';
import { vtableSlot } from '../../values/member-pointers.ts';
import type { ProgramState } from '../../values/program-state.ts';
import type { Value } from '../../values/value.ts';
import { declarationOf, type Meaning } from '../c/lookup/meaning.ts';
import type { Scope } from '../scope.ts';

/** A function that a call may mean. */
export interface Candidate {
  readonly name: string;
  /** Absent for a function without debug info. */
  readonly type?: FunctionType;
  /** Those that a call writes, so without `this`; absent where nothing says. */
  readonly parameters?: readonly Type[];
  readonly entry?: Entry;
  /** For a method, the object as the class in which lookup found it. */
  readonly object?: Value;
  /** Throws for a function that the program has no code for. A virtual method is that of `self`, where one is given. */
  address(self?: Value): bigint;
  /** Whether the address is that of a function that returns the real one. */
  readonly isResolver?: () => boolean;
}

interface Code {
  readonly address: bigint;
  readonly isResolver?: boolean;
}

function codeOfSymbol({ space, memory }: ProgramState, module: Module, symbol: ElfSymbol): Code {
  const chosen = symbol.kind === 'resolver' ? chosenImplementation(space, memory, module, symbol) : undefined;
  return {
    address: chosen ?? module.relocate(symbol.address),
    isResolver: symbol.kind === 'resolver' && chosen === undefined,
  };
}

/** The function that the loader would bind a name to. An old version of it may be kept beside an indirect one. */
export function exportedCode(program: ProgramState, name: string): Code | undefined {
  for (const module of program.space.modules) {
    const table = module.isSystemLibrary ? module.binary.ownSymbols() : module.binary.symbols;
    const symbols = table
      .named(name)
      .filter(({ isLocal, kind }) => kind !== 'object' && (!isLocal || name.startsWith('_Z')));
    const symbol = symbols.find(({ kind }) => kind === 'resolver') ?? symbols.at(0);
    if (symbol) return codeOfSymbol(program, module, symbol);
  }
  return undefined;
}

/** A constructor or destructor is declared as `C4` or `D4`. For a whole object its code is `C1`, which `C2` may stand for. */
function structorNames(entry: Entry, name: string): string[] {
  const hasVirtualBase = (owner: Entry | undefined, depth = 0): boolean =>
    depth < 64 &&
    (owner?.children() ?? []).some(
      (child) =>
        child.tag === Tag.Inheritance &&
        (child.flag(At.Virtuality) || hasVirtualBase(child.reference(At.Type), depth + 1)),
    );
  const variants = hasVirtualBase(entry.parent) ? ['1'] : ['1', '2'];
  return [...name.matchAll(/[CD]4(?=[EIB])/g)].flatMap(({ index }) =>
    variants.map((variant) => name.slice(0, index + 1) + variant + name.slice(index + 2)),
  );
}

/** For a function that no symbol leads to: a static one, or a local class's method, to which gcc gives no linkage name. */
function describedCode({ types, modules }: AddressSpace, declaration: Entry): Code | undefined {
  const { unit } = declaration;
  const isExternal = declaration.flag(At.External);
  const name = qualifiedName(declaration);
  const isOwn = (entry: Entry): boolean =>
    declarationOf(entry) === declaration ||
    (isExternal &&
      entry.holderOf(At.External) !== undefined &&
      qualifiedName(entry) === name &&
      isSameType(types.read(declarationOf(entry)), types.read(declaration)));
  const isHolder = (module: Module): boolean => module.binary.debugInfo?.dwarf === (unit.skeleton ?? unit).file;
  const own = modules.filter((module) => !module.isSystemLibrary);
  for (const module of isExternal || own.some(isHolder) ? own : modules) {
    const { debugInfo } = module.binary;
    if (!debugInfo) continue;
    const copies = debugInfo
      .functionCopies(new NamePattern(declaration.name ?? ''))
      .map(({ block }) => block)
      .filter(({ kind, entry, entryAddress }) => kind === 'function' && entryAddress !== undefined && isOwn(entry))
      .map(({ entryAddress }) => module.relocate(entryAddress!));
    // A clone may take other parameters, and a deleting destructor frees the object.
    const isPlain = (address: bigint): boolean =>
      !/\.(isra|constprop|part|cold)|D0Ev$/.test(module.symbolAt(address)?.name ?? '');
    const address = copies.find(isPlain) ?? (declaration.name?.startsWith('~') ? undefined : copies.at(0));
    if (address !== undefined) return { address };
  }
  return undefined;
}

function codeOf(program: ProgramState, entry: Entry): Code {
  const declaration = declarationOf(entry);
  const linkageName = declaration.linkageName ?? entry.linkageName;
  const isMember = [Tag.StructureType, Tag.ClassType, Tag.UnionType].includes(declaration.parent?.tag ?? Tag.Namespace);
  const names = linkageName
    ? [linkageName, ...structorNames(declaration, linkageName)]
    : isMember
      ? []
      : [declaration.name ?? ''];
  const bySymbol = (): Code | undefined =>
    names.reduce((found: Code | undefined, name) => found ?? exportedCode(program, name), undefined);
  const code = (entry.holderOf(At.External) ? bySymbol() : undefined) ?? describedCode(program.space, declaration);
  if (code) return code;
  throw new LodeError(
    `Cannot call ${qualifiedName(declaration)}: the program has no code for it, since it is unused or always inlined.`,
  );
}

export function virtualAddress({ space, memory }: ProgramState, address: bigint, offset: bigint): bigint {
  return readWord(space.arch, memory, readWord(space.arch, memory, address) + offset);
}

export function candidateOf(program: ProgramState, entry: Entry, object?: Value): Candidate {
  const declaration = declarationOf(entry);
  // In C the definition may have the prototype that a declaration lacks.
  const type = program.space.types.read(
    declaration.unit.language === 'c' && entry.tag === Tag.Subprogram ? entry : declaration,
  ) as FunctionType;
  const written = declaration
    .children()
    .flatMap((child) => (child.tag === Tag.GnuFormalParameterPack ? child.children() : child))
    .filter(({ tag }) => tag === Tag.FormalParameter);
  const code = lazy(() => codeOf(program, entry));
  const slot = vtableSlot(declaration);
  return {
    name: qualifiedName(declaration),
    type,
    // gcc declares some constructors with parameters that only their other variants have.
    parameters: type.method
      ? type.parameters.filter((_, index) => !written[index]?.holderOf(At.Artificial))
      : type.parameters,
    entry: declaration,
    object: type.method ? object : undefined,
    address: (self) =>
      self && slot !== undefined
        ? virtualAddress(program, self.requireAddress(), slot * BigInt(program.space.arch.wordSize))
        : code().address,
    isResolver: () => !type.method && code().isResolver === true,
  };
}

/** A mangled name gives its parameters' types, which serve where they are built in or are pointers. */
function mangledParameters({ arch }: AddressSpace, symbol: string): Type[] | undefined {
  const list = /^\((.*)\)/.exec(splitName(demangle(symbol)).parameters)?.[1];
  const types = (list ? list.split(', ') : []).map((text) => {
    const [, name, isConst, star] = /^(.*?)( const)?(\*?)$/.exec(text)!;
    const type = builtinType(arch, name);
    const target: Type = type && isConst ? { kind: 'qualified', qualifier: 'const', target: type } : (type ?? VOID);
    return star ? pointerTo(arch, target) : type;
  });
  return list !== undefined && types.every((type) => type !== undefined) ? types : undefined;
}

function symbolCandidate(program: ProgramState, module: Module, symbol: ElfSymbol): Candidate {
  const { space } = program;
  const entryAt = (address: bigint): Entry | undefined => {
    const holder = space.moduleAt(address);
    const entry = holder?.codeAt(address)?.blockAt(holder.linkAddress(address))?.function.entry;
    return entry?.unit.language === 'assembly' ? undefined : entry;
  };
  const { address, isResolver } = codeOfSymbol(program, module, symbol);
  // A resolver's result has the function's type, where it is not just `void *`.
  const resolver = symbol.kind === 'resolver' ? entryAt(module.relocate(symbol.address)) : undefined;
  const result = resolver && bare(space.types.typeOf(resolver));
  const resolved = result?.kind === 'pointer' ? bare(result.target) : undefined;
  const entry = isResolver || resolved?.kind === 'function' ? undefined : entryAt(address);
  const type = resolved?.kind === 'function' ? resolved : entry && (space.types.read(entry) as FunctionType);
  const parameters = type?.parameters ?? mangledParameters(space, symbol.name);
  const name = splitName(demangle(symbol.name)).components.join('::');
  return {
    name,
    type: type?.method ? { ...type, method: undefined } : type,
    parameters,
    entry,
    address: () => address,
    isResolver: () => isResolver === true,
  };
}

export function callablesOf({ program }: Scope, meaning: Meaning & { kind: 'functions' | 'symbols' }): Candidate[] {
  if (meaning.kind === 'functions') return meaning.functions.map(({ entry }) => candidateOf(program, entry));
  const { module, symbols } = meaning;
  const byName = new Map(
    symbols
      .toSorted((a, b) => Number(a.kind === 'resolver') - Number(b.kind === 'resolver'))
      .map((each) => [each.name, each]),
  );
  return [...byName.values()].map((symbol) => symbolCandidate(program, module, symbol));
}
