// From what a name means to the object that it stands for.
import { At, Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import { NameKind } from '../../../dwarf/skim.ts';
import type { ElfSymbol } from '../../../elf/symbol-table.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import type { Definition } from '../../../symbols/address-space.ts';
import { parametersMatch } from '../../../symbols/debug-info.ts';
import type { Module } from '../../../symbols/module.ts';
import { demangle } from '../../../symbols/names/demangle.ts';
import { NamePattern, normalise, qualifiedName, splitName } from '../../../symbols/names/qualified-names.ts';
import { canonicalName, CONST, withQualifiers } from '../../../symbols/types/identity.ts';
import { typeName } from '../../../symbols/types/type-names.ts';
import { bare, type EnumType, sizeOf, type Type } from '../../../symbols/types/types.ts';
import { Stack } from '../../../unwind/stack.ts';
import { builtinType, integerType } from '../../../values/builtin-types.ts';
import { wasDropped } from '../../../values/variables/dropped-variables.ts';
import { CODE } from '../../../values/registers.ts';
import { failingStorage, OptimizedOutError } from '../../../values/storage.ts';
import { Value } from '../../../values/value.ts';
import { callablesOf, type Candidate } from '../../calls/functions.ts';
import { lookUpMember } from '../../cpp/lookup/classes.ts';
import { thisPointer } from '../../cpp/lookup/lambdas.ts';
import { implicitMember } from '../../cpp/members.ts';
import type { Scope } from '../../scope.ts';
import { asLiteral, overloadSet, overloadsOf } from '../operands.ts';
import { baseNameOf } from './declarations.ts';
import { declarationOf, type Meaning } from './meaning.ts';
import { remember, resolve, searchFrom } from './names.ts';

/** How far up the stack `function::variable` looks for the function. */
const MAX_FRAMES = 10_000;

const isLocated = (entry: Entry): boolean =>
  entry.holderOf(At.Location) !== undefined || entry.holderOf(At.ConstValue) !== undefined;

function atSymbol(scope: Scope, module: Module, symbol: ElfSymbol, type: Type): Value {
  if (symbol.kind !== 'thread-local') return Value.at(scope.program, type, module.relocate(symbol.address));
  const value = scope.threadLocal(module, symbol.address, type);
  if (!value) throw new LodeError(`"${symbol.name}" is thread-local, and there is no thread.`);
  return value;
}

/** The definition that the loader binds an external name to: a program that uses a library's variable has its own copy. */
function exportedSymbol(scope: Scope, name: string): { module: Module; symbol: ElfSymbol } | undefined {
  for (const module of scope.program.space.modules) {
    const table = module.isSystemLibrary ? module.binary.ownSymbols() : module.binary.symbols;
    const symbol = table.named(name).find(({ isLocal }) => !isLocal);
    if (symbol) return { module, symbol };
  }
  return undefined;
}

/** The entry that places a declared variable. */
function definitionOf(scope: Scope, declared: Definition): Definition | undefined {
  const { module, entry } = declared;
  const declaration = declarationOf(entry);
  const name = baseNameOf(entry.name ?? '');
  const completes = (other: Entry): boolean => isLocated(other) && declarationOf(other) === declaration;
  const near = module.binary.debugInfo?.names.findIn(entry.unit, NameKind.Data, name).find(completes);
  if (near) return { module, entry: near };
  const isExternal = entry.holderOf(At.External) !== undefined;
  const isSame = (other: Entry): boolean =>
    isExternal &&
    isLocated(other) &&
    other.holderOf(At.External) !== undefined &&
    normalise(qualifiedName(other)) === normalise(qualifiedName(entry));
  for (const each of isExternal ? scope.modules('own') : [module]) {
    const found = each.binary.debugInfo?.names
      .find(NameKind.Data, name)
      .filter((other) => completes(other) || isSame(other));
    const kept = found?.find((other) => !wasDropped(each, other)) ?? found?.at(0);
    if (kept) return { module: each, entry: kept };
  }
  return undefined;
}

/** A symbol's size completes `extern int table[]`. */
function completed(type: Type, { size }: ElfSymbol): Type {
  const array = bare(type);
  const stride = array.kind === 'array' && array.count === undefined ? attempt(() => sizeOf(array.element)) : 0;
  return array.kind === 'array' && stride && size > 0 ? { ...array, count: Math.floor(size / stride) } : type;
}

function variable(scope: Scope, declared: Definition): Value {
  const { program } = scope;
  const isGlobal = declared.entry.holderOf(At.External) !== undefined;
  if (!isGlobal && (isLocated(declared.entry) || isOfFunction(declared.entry)))
    return scope.read(declared.module, declared.entry);
  const { definition, exported } = remember(
    scope,
    `definition ${declared.module.path} ${declared.entry.unit.header.offset} ${declared.entry.offset}`,
    () => {
      const found = isLocated(declared.entry) ? declared : definitionOf(scope, declared);
      const mayBeElsewhere = isGlobal && found?.module.role !== 'program' && !found?.entry.holderOf(At.ConstValue);
      const { linkageName, name = '' } = (found ?? declared).entry;
      return { definition: found, exported: mayBeElsewhere ? exportedSymbol(scope, linkageName ?? name) : undefined };
    },
  );
  // A library's hidden variable is its own, whatever others export.
  const isBound =
    exported && (!definition || (exported.module.role === 'program' && isExportedBy(definition, exported.symbol)));
  const { module, entry } = definition ?? declared;
  if (isBound)
    return atSymbol(
      scope,
      exported.module,
      exported.symbol,
      completed(program.space.types.typeOf(entry), exported.symbol),
    );
  if (definition || !isGlobal) return scope.read(module, entry);
  const missing = new OptimizedOutError(() => 'it is declared, and nothing that is loaded defines it');
  return new Value(program, program.space.types.typeOf(entry), failingStorage(missing));
}

function isExportedBy({ module }: Definition, { name }: ElfSymbol): boolean {
  return module.binary
    .ownSymbols()
    .named(name)
    .some(({ isLocal }) => !isLocal);
}

function isOfFunction(entry: Entry): boolean {
  const tag = declarationOf(entry).parent?.tag;
  return (
    entry.tag === Tag.FormalParameter ||
    tag === Tag.Subprogram ||
    tag === Tag.LexicalBlock ||
    tag === Tag.InlinedSubroutine
  );
}

function enumerator({ program }: Scope, entry: Entry): Value {
  const type = program.space.types.read(entry.parent!);
  const { enumerators } = bare(type) as EnumType;
  const index = entry
    .parent!.children()
    .filter(({ tag }) => tag === Tag.Enumerator)
    .indexOf(entry);
  return asLiteral(Value.ofInteger(program, type, enumerators[index].value));
}

/** The variable of the innermost call of its function. */
function inRunningCall(scope: Scope, name: string, { entry, function: func }: Meaning & { kind: 'local' }): Value {
  const { frame } = scope;
  const stack = frame && new Stack(() => frame.machine, { place: frame.activation.place, pastMain: false });
  for (let level = 0; level < MAX_FRAMES; level++) {
    const each = stack?.at(level);
    if (!each) break;
    const running = each.place?.block?.frame.entry;
    const value = running && declarationOf(running) === func ? scope.inFrame(each).local(entry.name!) : undefined;
    if (value) return value;
  }
  throw new LodeError(`${name} does not exist now: no frame of this thread is in its block.`);
}

/** The entry of a variable that a module exports, perhaps under another name, as `environ` is `__environ`. */
function entryForSymbol({ binary }: Module, name: string): Entry | undefined {
  const symbol = binary.ownSymbols().named(name).at(0);
  if (!symbol) return undefined;
  const aliases = binary.symbols.mentioning(name).filter(({ address }) => address === symbol.address);
  return [symbol, ...aliases]
    .flatMap((alias) =>
      (binary.debugInfo?.names.find(NameKind.Data, new NamePattern(demangle(alias.name)).baseName) ?? []).filter(
        (entry) => (entry.linkageName ?? entry.name) === alias.name && entry.holderOf(At.External),
      ),
    )
    .at(0);
}

/** A variable that only the symbol table knows. A system library's debug info is opened for its type only now. */
function bareSymbol(scope: Scope, { module, symbols: [symbol] }: Meaning & { kind: 'symbols' }): Value {
  const { space } = scope.program;
  // The program may hold a copy of a library's variable, which the library then describes.
  const holders = [module, ...(symbol.isLocal ? [] : space.modules.filter((other) => other !== module))];
  const described = holders.reduce(
    (found: Entry | undefined, holder) => found ?? entryForSymbol(holder, symbol.name),
    undefined,
  );
  const unknown: Type =
    symbol.name === 'errno'
      ? integerType(space.arch, 'int')
      : symbol.kind === 'label' && symbol.size === 0 && module.binary.isCode(symbol.address)
        ? CODE
        : { kind: 'opaque', name: '<data variable, no debug info>', size: symbol.size };
  return atSymbol(scope, module, symbol, described ? space.types.typeOf(described) : unknown);
}

export function valueOf(scope: Scope, name: string, meaning: Meaning): Value | undefined {
  for (const text of [meaning.note, meaning.reminder]) if (text) scope.note(text);
  switch (meaning.kind) {
    case 'object':
      return meaning.entry.tag === Tag.Enumerator ? enumerator(scope, meaning.entry) : variable(scope, meaning);
    case 'local':
      return inRunningCall(scope, name, meaning);
    case 'member':
      return implicitMember(scope, meaning);
    case 'symbols':
    case 'functions':
      if (meaning.kind === 'symbols' && !['function', 'resolver'].includes(meaning.symbols[0].kind))
        return bareSymbol(scope, meaning);
      return overloadSet(scope.program, name, callablesOf(scope, meaning));
    default:
      return undefined;
  }
}

/** The compiler describes `__func__` only where the program uses it. Compilers spell an operator's name differently. */
function functionName(scope: Scope): Value | undefined {
  const meaning = scope.blocks.some(({ entry }) => entry.children().some(({ name }) => name === '__func__'))
    ? resolve(scope, '__func__', 'value')
    : undefined;
  if (meaning) return valueOf(scope, '__func__', meaning);
  const name = /^(?!operator\b)~?\w+(?=<|$)/.exec(scope.block?.frame.entry.name ?? '')?.[0];
  if (!name) return undefined;
  const element = withQualifiers(integerType(scope.program.space.arch, 'char'), CONST);
  return Value.ofBytes(scope.program, { kind: 'array', element, count: name.length + 1 }, Buffer.from(`${name}\0`));
}

export function lookUp(name: string, scope: Scope): Value | undefined {
  const bound = scope.bindings.variables?.get(name) ?? (name === 'this' ? thisPointer(scope) : undefined);
  if (bound) return bound;
  if (name === '__func__') return functionName(scope);
  const meaning = name === 'this' && scope.language.rules.hasClasses ? undefined : resolve(scope, name, 'value');
  const value = meaning && valueOf(scope, name, meaning);
  return value && name.includes('(') ? withParameters(value, name) : value;
}

/** gdb's `'pick(int)'` names one overload. */
function withParameters(value: Value, name: string): Value | undefined {
  const { parameters: wanted } = splitName(name);
  const overloads = wanted ? overloadsOf(value) : undefined;
  const spelt = ({ parameters = [], type }: Candidate): string =>
    `f(${parameters.map(canonicalName).join(', ')})${type?.method?.qualifiers ?? ''}`;
  const meant = overloads?.filter((each) => parametersMatch(spelt(each), wanted));
  return !meant ? value : meant.length > 0 ? overloadSet(value.program, name, meant) : undefined;
}

/** C's own words for types are the parser's business. These are built in to some dialects, and a program may define them. */
const OPTIONAL_BUILTINS = /^(bool|_Bool|wchar_t|char(8|16|32)_t|_Float\d+|__float128)$/;
const KEYWORDS_OF_TAGS: Readonly<Record<string, string>> = { struct: 'struct', class: 'struct', union: 'union' };

export function lookUpType(name: string, scope: Scope, keyword?: string): Type | undefined {
  const builtin = keyword || /^[iuf](\d|size)/.test(name) ? undefined : builtinType(scope.program.space.arch, name);
  if (builtin && (scope.language.rules.hasTypeKeywords || !OPTIONAL_BUILTINS.test(name))) return builtin;
  if (scope.bindings.variables?.has(name)) return undefined;
  const meaning = builtin ? searchFrom(scope).find([name], 'any') : resolve(scope, name, keyword ? 'tag' : 'any');
  if (meaning?.kind !== 'type') return meaning ? undefined : builtin;
  const type = bare(meaning.type);
  if (
    keyword &&
    (KEYWORDS_OF_TAGS[keyword] ?? keyword) !== (type.kind === 'record' ? KEYWORDS_OF_TAGS[type.keyword] : 'enum')
  )
    throw new LodeError(`${name} is not declared with ${keyword}: it is \`${typeName(meaning.type)}'.`);
  if (meaning.note) scope.note(meaning.note);
  return meaning.type;
}

export function hasVariable(name: string, scope: Scope): boolean {
  if (scope.hasLocal(name)) return true;
  const meaning = attempt(() => searchFrom(scope, true).find(splitName(name).components, 'value'));
  return (
    meaning?.kind === 'object' ||
    (meaning?.kind === 'member' && lookUpMember(meaning.owner, meaning.name)?.field !== undefined)
  );
}
