// What a path means as a type, a value, a constructor or a function.
import { At, Tag } from '../../../dwarf/constants.ts';
import { NameKind } from '../../../dwarf/skim.ts';
import { cached } from '../../../support/cache.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import type { Definition } from '../../../symbols/address-space.ts';
import { qualifiedName } from '../../../symbols/names/qualified-names.ts';
import { ownerOf, rustAliases } from '../../../symbols/names/rust-names.ts';
import { typeName } from '../../../symbols/types/type-names.ts';
import { bare, type Type } from '../../../symbols/types/types.ts';
import { builtinType } from '../../../values/builtin-types.ts';
import { Value } from '../../../values/value.ts';
import { Scope } from '../../scope.ts';
import { boundsOf } from '../arithmetic.ts';
import { type Constructor, structConstructor, variantConstructor, variantNames } from '../construction.ts';
import { type DefinedFunction, entriesNamed, functionsNamed } from './functions.ts';
import { type Item, mayBeReExported, resolvePath, segmentsOf } from './paths.ts';
import { threadLocalsNamed, threadLocalValue } from './thread-locals.ts';
import { isNumber, primitiveType, shortName } from '../types.ts';

const lastSegment = (path: string): string => segmentsOf(path).at(-1)!;
const parentPath = (path: string): string => segmentsOf(path).slice(0, -1).join('::');

/** What each path meant in each block. A condition asks again at every hit. */
const answers = new WeakMap<object, Map<string, { readonly answer: unknown; readonly notes: readonly string[] }>>();

function remembered<Answer>(scope: Scope, key: string, search: () => Answer | undefined): Answer | undefined {
  if (!scope.block) return search();
  const known = cached(answers, scope.block, () => new Map());
  const earlier = scope.takeNotes();
  const { answer, notes } = known.get(key) ?? { answer: search(), notes: scope.takeNotes() };
  // A library that is loaded later may have what is missing now.
  if (answer !== undefined) known.set(key, { answer, notes });
  for (const note of [...earlier, ...notes]) scope.note(note);
  return answer as Answer | undefined;
}

/** `T` in a generic function, and `Self` in an `impl`. */
function typeParameter(name: string, scope: Scope): Type | undefined {
  const func = scope.block?.frame.entry;
  const parameter = func
    ?.lineage()
    .flatMap((entry) => entry.children())
    .find((child) => child.tag === Tag.TemplateTypeParameter && child.name === name);
  if (parameter) return scope.program.space.types.typeOf(parameter);
  const owner = name === 'Self' ? func && ownerOf(func).type : undefined;
  if (!owner) return undefined;
  // The linkage name has a generic type's parameters, not their values.
  const filled = owner.replace(/(?<![\w:])\w+(?![\w:])/g, (word) => {
    const type = word === name ? undefined : typeParameter(word, scope);
    return type ? typeName(type) : word;
  });
  return primitiveType(scope.program.space.arch, filled) ?? namedType(`::${filled}`, scope);
}

function namedType(path: string, scope: Scope): Type | undefined {
  const items = entriesNamed(scope, NameKind.Type, path.startsWith('(') ? path : lastSegment(path)).map(
    ({ entry }) => ({
      names: [qualifiedName(entry)],
      meaning: entry,
      // A variant's fields are a struct inside its enum.
      isImportable: entry.parent?.tag !== Tag.StructureType,
    }),
  );
  const found = path.startsWith('(')
    ? items.filter(({ names }) => names[0] === path)
    : resolvePath(path, items, scope, true);
  const names = [...new Set(found.map((item) => item.names[0]))];
  if (names.length > 1)
    throw new LodeError(`"${path}" needs its type arguments here: it could be ${names.slice(0, 4).join(', ')}.`);
  return found.length > 0 ? scope.program.space.types.read(found[0].meaning) : undefined;
}

export function lookUpType(path: string, scope: Scope): Type | undefined {
  const { arch } = scope.program.space;
  return (
    primitiveType(arch, path) ??
    remembered(scope, `type ${path}`, () => typeParameter(path, scope) ?? namedType(path, scope)) ??
    builtinType(arch, path)
  );
}

/** `expected` is the type that the place asks for, which is what tells the `T` of an `Option<T>`. */
export function lookUpConstructor(path: string, scope: Scope, expected?: Type): Constructor | undefined {
  const [name, parent] = [lastSegment(path), parentPath(path)];
  const isExpected = (written: string): boolean =>
    expected !== undefined && mayBeReExported(typeName(bare(expected)), written);
  const asked = expected && (parent === '' || isExpected(parent)) ? variantConstructor(expected, name) : undefined;
  if (asked) return asked;
  const owner =
    parent && !isExpected(path) && /^\p{Lu}/u.test(lastSegment(parent)) ? lookUpType(parent, scope) : undefined;
  if (owner) return variantConstructor(owner, name);
  const type = isExpected(path) ? expected : lookUpType(path, scope);
  const isStruct = type && bare(type).kind === 'record' && variantNames(type).length === 0;
  return isStruct ? structConstructor(type) : undefined;
}

export function lookUpFunctions(path: string, scope: Scope): DefinedFunction[] {
  const [first, ...rest] = segmentsOf(path);
  const owner = rest.length > 0 ? typeParameter(first, scope) : undefined;
  const items = functionsNamed(scope, lastSegment(path)).map((func): Item<DefinedFunction> => {
    const { entry } = func.definition;
    return {
      names: [qualifiedName(entry), ...rustAliases(entry)],
      meaning: func,
      isImportable: ownerOf(entry).type === undefined,
    };
  });
  const written = owner ? ['', typeName(owner).replace(/<.*/s, ''), ...rest].join('::') : path;
  return resolvePath(written, items, scope).map(({ meaning }) => meaning);
}

/** A static, a thread-local or an enumerator. */
function definitionOf(path: string, scope: Scope): (Definition & { readonly name?: string }) | undefined {
  const name = lastSegment(path);
  const statics = entriesNamed(scope, NameKind.Data, name).filter(
    ({ entry }) => entry.unit.language === 'rust' && !/\{constant#/.test(qualifiedName(entry)),
  );
  const items = [...statics, ...threadLocalsNamed(scope, name)].map((meaning: Definition & { name?: string }) => ({
    names: [meaning.name ?? qualifiedName(meaning.entry)],
    meaning,
    isImportable: true,
  }));
  const found = resolvePath(
    path,
    items,
    scope,
    items.every(({ meaning }) => meaning.entry.tag === Tag.Enumerator) && path !== name,
  ).map(({ meaning }) => meaning);
  return found.find(({ entry }) => entry.has(At.Location)) ?? found.at(0);
}

function outerValue(path: string, scope: Scope): Value | undefined {
  const { program } = scope;
  const { module, entry, name } = remembered(scope, `value ${path}`, () => definitionOf(path, scope)) ?? {};
  if (!module || !entry) return undefined;
  if (entry.tag === Tag.Enumerator)
    return variantConstructor(program.space.types.read(entry.parent!), entry.name!)?.make(program, []);
  return name ? threadLocalValue(path, scope.read(module, entry)) : scope.read(module, entry);
}

/** `u8::MAX` and its like. */
function limitOf(path: string, { program }: Scope): Value | undefined {
  const [, name = '', limit] = /^(?:(?:std|core)::)?(\w+)::(MIN|MAX|BITS|INFINITY|NEG_INFINITY|NAN)$/.exec(path) ?? [];
  const type = primitiveType(program.space.arch, name);
  if (type?.kind === 'float' && /INF|NAN/.test(limit))
    return Value.ofReal(program, type, { kind: limit === 'NAN' ? 'nan' : 'inf', isNegative: limit.startsWith('NEG') });
  if (type?.kind !== 'integer' || !isNumber(type) || /INF|NAN/.test(limit)) return undefined;
  if (limit === 'BITS')
    return Value.ofInteger(program, primitiveType(program.space.arch, 'u32')!, BigInt(type.size * 8));
  return Value.ofInteger(program, type, boundsOf(type)[limit === 'MIN' ? 0 : 1]);
}

/** The same place as C sees it, for a name that an `extern "C"` block could declare; otherwise `undefined`. */
export function foreignScope(name: string, scope: Scope, bindings: Scope['bindings'] = {}): Scope | undefined {
  const isLinked = scope
    .modules('all')
    .some(({ binary, isSystemLibrary }) =>
      (isSystemLibrary ? binary.ownSymbols() : binary.symbols)
        .named(name)
        .some(({ isLocal }) => !isLocal || !isSystemLibrary),
    );
  return isLinked
    ? new Scope(scope.program, scope.frame, scope.location, { ...scope.bindings, ...bindings, language: 'c++' })
    : undefined;
}

function functionValue(path: string, scope: Scope): Value | undefined {
  const found = lookUpFunctions(path, scope);
  const names = new Set(found.map(({ definition }) => definition.entry.linkageName));
  if (names.size > 1)
    throw new LodeError(
      `"${path}" is generic, and the program has ${names.size} copies of it. Give its type arguments, as in ${path}::<u8>.`,
    );
  return found.length > 0 ? Value.at(scope.program, found[0].type, found[0].address) : undefined;
}

export function lookUp(path: string, scope: Scope): Value | undefined {
  return (
    scope.local(path) ??
    limitOf(path, scope) ??
    outerValue(path, scope) ??
    functionValue(path, scope) ??
    foreignScope(path, scope)?.lookUp(`::${path}`)
  );
}

export function hasVariable(path: string, scope: Scope): boolean {
  return scope.hasLocal(path) || remembered(scope, `value ${path}`, () => definitionOf(path, scope)) !== undefined;
}

/** What to add to the error for a path that means nothing. */
export function explainMissing(path: string, scope: Scope): string {
  const [name, parent] = [lastSegment(path), parentPath(path)];
  const owner = parent ? attempt(() => lookUpType(parent, scope)) : undefined;
  if (/^\p{Lu}[\p{Lu}\d_]+$/u.test(name)) return " If it is a `const', rustc leaves those out of the debug info.";
  if (owner && variantNames(owner).length > 0 && /^\p{Lu}/u.test(name))
    return ` The variants of \`${shortName(owner)}' are ${variantNames(owner).join(', ')}.`;
  return owner ? ' A function has no code where it is unused or always inlined.' : '';
}
