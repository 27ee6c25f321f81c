// Lists what a program defines, by the names' pattern, for `info functions`, `info variables` and `info types`.
import { At, Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import type { Unit } from '../dwarf/unit.ts';
import { attempt } from '../support/errors.ts';
import { checkInterrupt } from '../support/interruption/interruption.ts';
import { compareAddresses } from '../support/ranges.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import { declaredPosition } from '../symbols/code/blocks.ts';
import type { DebugInfo } from '../symbols/debug-info.ts';
import type { Module } from '../symbols/module.ts';
import { demangle } from '../symbols/names/demangle.ts';
import { qualifiedName, splitName } from '../symbols/names/qualified-names.ts';
import { declare, typeName } from '../symbols/types/type-names.ts';
import type { Type } from '../symbols/types/types.ts';
import { fixedPlaceOf } from './symbol-places.ts';

export type DefinitionKind = 'functions' | 'variables' | 'types';

export interface ListedDefinition {
  readonly name: string;
  readonly file: string;
  /** Absent for a built-in type. */
  readonly line: number | undefined;
  /** As the source would declare it. */
  readonly text: string;
}

const RECORDS = [Tag.ClassType, Tag.StructureType, Tag.UnionType];
const TYPES = [...RECORDS, Tag.BaseType, Tag.EnumerationType, Tag.Typedef];

const DEFINES: Readonly<Record<DefinitionKind, (entry: Entry) => boolean>> = {
  functions: (entry) =>
    entry.tag === Tag.Subprogram && [At.LowPc, At.Ranges, At.Inline].some((name) => entry.has(name)),
  variables: (entry) => entry.tag === Tag.Variable && (entry.has(At.Location) || entry.has(At.ConstValue)),
  types: (entry) => TYPES.includes(entry.tag) && !entry.flag(At.Declaration),
};

/** Every entry outside the functions, from each unit once however often it is imported. */
function outerEntries(debugInfo: DebugInfo): Entry[] {
  const entries: Entry[] = [];
  const units = new Set<Unit>(debugInfo.dwarf.units());
  for (const unit of units)
    debugInfo.dwarf.diagnostics.tolerate('that unit is ignored', () => {
      checkInterrupt();
      for (const scopes = [unit.full.root]; scopes.length > 0;)
        for (const entry of scopes.pop()!.children()) {
          const imported = entry.tag === Tag.ImportedUnit ? entry.reference(At.Import) : undefined;
          if (imported) units.add(imported.unit);
          if (entry.tag === Tag.Namespace || RECORDS.includes(entry.tag)) scopes.push(entry);
          entries.push(entry);
        }
    });
  return entries;
}

function declarationOf(entry: Entry, name: string, type: Type): string {
  if (TYPES.includes(entry.tag)) {
    if (type.kind === 'alias') return `typedef ${declare(type.target, name)};`;
    return entry.tag === Tag.BaseType ? typeName(type) : `${typeName(type)};`;
  }
  const linkage = entry.holderOf(At.External) ? '' : 'static ';
  if (entry.unit.language === 'rust') {
    if (type.kind !== 'function') return `static ${name}: ${typeName(type)};`;
    const result = type.result.kind === 'void' ? '' : ` -> ${typeName(type.result)}`;
    return `fn ${name}(${type.parameters.map(typeName).join(', ')})${result};`;
  }
  // The mangled name has a method's parameters without `this`, and its qualifiers.
  const parameters = type.kind === 'function' && entry.linkageName && splitName(demangle(entry.linkageName)).parameters;
  return `${linkage}${parameters ? declare(type.result, name + parameters) : declare(type, name)};`;
}

/** Sorted by file and name, with a file's static ones last. */
export function listDefinitions(
  space: AddressSpace,
  kind: DefinitionKind,
  names: RegExp,
  types?: RegExp,
): ListedDefinition[] {
  const found = new Map<string, ListedDefinition>();
  const add = (entry: Entry): void => {
    const name = qualifiedName(entry);
    if (name === '' || !names.test(name)) return;
    const type = kind === 'variables' ? space.types.typeOf(entry) : space.types.read(entry);
    if (types && !types.test(typeName(type))) return;
    const position = declaredPosition(entry);
    const definition = {
      name,
      file: position?.file.name ?? entry.unit.root.name ?? '??',
      line: position?.line,
      text: declarationOf(entry, name, type),
    };
    found.set(`${definition.file} ${definition.text}`, definition);
  };
  for (const { binary } of space.modules)
    for (const entry of binary.debugInfo ? outerEntries(binary.debugInfo).filter(DEFINES[kind]) : [])
      binary.context.diagnostics.tolerate('it is not listed', () => add(entry));
  const keyOf = ({ file, name, text }: ListedDefinition): string =>
    `${file}\0${text.startsWith('static ')}\0${name}\0${text.replace(/^[^(]*/, '')}`;
  return [...found.values()].sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : Number(keyOf(a) > keyOf(b))));
}

function undescribedSymbols(module: Module, kind: DefinitionKind, names: RegExp): { address: bigint; name: string }[] {
  const { symbols, debugInfo } = module.binary;
  const isCode = kind === 'functions';
  const variables = isCode || !debugInfo ? [] : outerEntries(debugInfo).filter(DEFINES.variables);
  const described = new Set(variables.map((entry) => attempt(() => fixedPlaceOf(entry)?.address)));
  return [...symbols.all(), ...(isCode ? module.binary.pltSymbols() : [])]
    .filter((symbol) => symbol.kind === (isCode ? 'function' : 'object'))
    .map(({ address, name }) => {
      checkInterrupt();
      return { address, name: demangle(name) };
    })
    .filter(({ name }) => names.test(name))
    .filter(({ address }) => (isCode ? !debugInfo?.codeAt(address)?.blockAt(address) : !described.has(address)))
    .map(({ address, name }) => ({ address: module.relocate(address), name }));
}

/** The symbols that no debug info describes, by address. */
export function listPlainSymbols(
  space: AddressSpace,
  kind: DefinitionKind,
  names: RegExp,
): { address: bigint; name: string }[] {
  const all = space.modules.flatMap((module) => undescribedSymbols(module, kind, names));
  return [...new Map(all.map((each) => [`${each.address} ${each.name}`, each])).values()].sort((a, b) =>
    compareAddresses(a.address, b.address),
  );
}
