// What the language does not find: another file's statics, names that lack their scopes, and bare symbols. Such a name
// is offered only if it is the one candidate, and with a note that says where it is from.
import { basename } from 'node:path';
import { At, Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import type { ElfSymbol } from '../../../elf/symbol-table.ts';
import { attempt } from '../../../support/errors.ts';
import type { AddressSpace, Definition } from '../../../symbols/address-space.ts';
import { declaredPosition } from '../../../symbols/code/blocks.ts';
import { functionSymbols } from '../../../symbols/code/code-locations.ts';
import type { Module } from '../../../symbols/module.ts';
import { demangle } from '../../../symbols/names/demangle.ts';
import { NamePattern, normalise, qualifiedName, splitName } from '../../../symbols/names/qualified-names.ts';
import { CONST, qualifiersOf } from '../../../symbols/types/identity.ts';
import { bare } from '../../../symbols/types/types.ts';
import { wasDropped } from '../../../values/variables/dropped-variables.ts';
import { isMethod } from '../../cpp/lookup/classes.ts';
import { indexedIn } from '../../cpp/lookup/namespaces.ts';
import { baseNameOf } from './declarations.ts';
import {
  ambiguity,
  declarationOf,
  identityOf,
  isFunction,
  isType,
  type Meaning,
  meaningOf,
  type Wanted,
} from './meaning.ts';

/** The standard library's names, which its headers bring into the program's own debug info. */
const LIBRARY_SCOPE = /^(std|__\w+)::/;

function unitName(entry: Entry): string {
  const { unit } = declarationOf(entry);
  return unit.root.name ?? declaredPosition(entry)?.file.name ?? '';
}

/** How to name the thing from anywhere. */
function fullName({ entry }: Definition): string {
  const name = qualifiedName(entry);
  const isGlobal = entry.holderOf(At.External) !== undefined;
  return isGlobal ? name : `'${basename(unitName(entry))}'::${name.replaceAll('(anonymous namespace)::', '')}`;
}

/** Equal for the entries of one candidate: one object, one set of overloads, or copies of one thing from a header. */
function candidateKey(found: Definition, space: AddressSpace): string {
  const { entry } = found;
  if (isType(entry)) {
    const type = bare(space.types.read(entry));
    const fields = type.kind === 'record' ? `${type.size} ${type.members.map(({ name }) => name).join()}` : '';
    return `${identityOf(found, space)} ${fields}`;
  }
  if (entry.tag === Tag.Enumerator) return identityOf(found, space);
  const name = isFunction(entry) ? qualifiedName(entry).replace(/<[^:]*>$/, '') : identityOf(found, space);
  if (entry.holderOf(At.External)) return name;
  const hasClassesopied = isFunction(entry) || (qualifiersOf(space.types.typeOf(entry)) & CONST) !== 0;
  return `${name} ${(hasClassesopied && declaredPosition(entry)?.file.path) || `${found.module.path} ${declarationOf(entry).unit.header.offset} ${unitName(entry)}`}`;
}

/** The one thing among `found`. Those whose whole name was typed come before those that it is only the end of. */
export function singleCandidate(name: string, found: readonly Definition[], space: AddressSpace): Meaning | undefined {
  const whole = new NamePattern(`::${name.replace(/^::/, '')}`);
  const preferences = [
    ({ entry }: Definition): boolean => whole.matches(qualifiedName(entry), entry.unit.ignoresCase),
    ({ entry }: Definition): boolean => !isType(entry),
    ({ entry }: Definition): boolean => !LIBRARY_SCOPE.test(qualifiedName(entry)),
    ({ module, entry }: Definition): boolean => !wasDropped(module, entry),
  ];
  const best = preferences.reduce((left, isBetter) => (left.some(isBetter) ? left.filter(isBetter) : left), found);
  if (new Set(best.map((each) => candidateKey(each, space))).size > 1) throw ambiguity(name, best.map(fullName));
  const meaning = meaningOf(name, best, space);
  if (!meaning) return undefined;
  const [{ module, entry }] = best;
  // A type or enumerator of that very name means the same wherever it is written.
  if (preferences[0](best[0]) && (isType(entry) || entry.tag === Tag.Enumerator)) return meaning;
  const place = module.isSystemLibrary ? ` of ${basename(module.path)}` : '';
  return { ...meaning, note: `"${name}" is not in scope here; this is ${fullName(best[0])}${place}.` };
}

/** What some modules' debug info has of a name, in any file and with any scopes before it. */
export function describedIn(
  modules: readonly Module[],
  name: string,
  wanted: Wanted,
  hasClasses: boolean,
): Definition[] {
  const pattern = new NamePattern(name);
  const last = splitName(name).components.at(-1)!;
  const isMeant = (entry: Entry): boolean => {
    const full = qualifiedName(entry);
    if (!pattern.matches(full, entry.unit.ignoresCase)) return false;
    if (!isType(entry) && LIBRARY_SCOPE.test(full) && !LIBRARY_SCOPE.test(name.replace(/^::/, ''))) return false;
    // A method needs an object, and a constructor one that it may overwrite.
    return !isFunction(entry) || entry.unit.language !== 'c++' || !isMethod(declarationOf(entry));
  };
  return modules.flatMap((module) => indexedIn(module, last, wanted, hasClasses)).filter(({ entry }) => isMeant(entry));
}

/** The debug info does not record a template's defaults, so the one instance that begins with these arguments is offered. */
export function withDefaultArguments(
  modules: readonly Module[],
  name: string,
  space: AddressSpace,
): Meaning | undefined {
  if (!name.endsWith('>')) return undefined;
  const { components } = splitName(name);
  const template = [...components.slice(0, -1), baseNameOf(components.at(-1)!)].join('::');
  const start = `${normalise(components.at(-1)!).slice(0, -1)},`;
  const instances = describedIn(modules, template, 'tag', true).filter(({ entry }) =>
    normalise(splitName(qualifiedName(entry)).components.at(-1)!).startsWith(start),
  );
  const meaning = meaningOf(name, instances, space);
  return meaning && { ...meaning, note: `"${name}" is taken for ${qualifiedName(instances[0].entry)}.` };
}

export function isInFile({ entry }: Definition, file: string): boolean {
  const isNamed = (path: string | undefined): boolean => path === file || (path?.endsWith(`/${file}`) ?? false);
  const { root } = declarationOf(entry).unit;
  const own = entry.tag === Tag.Enumerator ? entry.parent! : entry;
  return (
    isNamed(root.name) ||
    isNamed(`${root.string(At.CompDir)}/${root.name}`) ||
    isNamed(attempt(() => declaredPosition(own))?.file.path)
  );
}

function mangledData(module: Module, name: string, isPublic: boolean): ElfSymbol[] {
  const pattern = new NamePattern(`::${name}`);
  if (!name.includes('::') || !/^\w+$/.test(pattern.baseName)) return [];
  return (isPublic ? module.binary.ownSymbols() : module.binary.symbols)
    .mentioning(`${pattern.baseName.length}${pattern.baseName}E`)
    .filter((symbol) => symbol.kind !== 'function' && pattern.matches(demangle(symbol.name)));
}

/** The symbols of exactly this name in the first module that has any: those that it exports, or else its private ones. */
export function symbolsIn(modules: readonly Module[], written: string, isPublic: boolean): Meaning | undefined {
  const name = written.replace(/^::/, '');
  const { components } = splitName(name);
  // Such a symbol would take the first argument for the object to overwrite.
  const isStructor = baseNameOf(components.at(-2) ?? '') === components.at(-1)!.replace('~', '');
  for (const module of isStructor ? [] : modules) {
    const table = isPublic && module.isSystemLibrary ? module.binary.ownSymbols() : module.binary.symbols;
    const mangled = functionSymbols(table, new NamePattern(`::${name}`)).filter((symbol) => !symbol.name.includes('.'));
    const symbols = [...table.named(name), ...mangled, ...mangledData(module, name, module.isSystemLibrary)].filter(
      ({ isLocal }) => isLocal !== isPublic,
    );
    if (symbols.length === 0) continue;
    if (isPublic) return { kind: 'symbols', module, symbols };
    const library = basename(module.path);
    const places = symbols.filter((symbol) => symbol.name === symbols[0].name).map(({ address }) => address);
    if (new Set(places).size > 1) throw ambiguity(name, [`any of ${places.length} private symbols of ${library}`]);
    return {
      kind: 'symbols',
      module,
      symbols,
      note: `"${name}" is not in scope here; this is a private symbol of ${library}.`,
    };
  }
  return undefined;
}
